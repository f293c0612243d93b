"""The choice of the cells to refine, from their shares of the error."""

import numpy as np

from ...parallel import Comm, largest

# A cell whose indicator is smaller by this factor is halved once less.
PER_HALVING = 4.0


def mark(indicators: np.ndarray, share: float, comm: Comm) -> np.ndarray:
    """Return the fewest cells of all ranks that hold a `share` of the error (Dörfler marking)."""
    thresholds = largest(comm, indicators.max(initial=0.0)) * 0.9 ** np.arange(0.5, 400)
    ordered = np.sort(indicators)[::-1]
    above = np.searchsorted(-ordered, -thresholds, side="right")
    totals = comm.allreduce(np.append(0.0, np.cumsum(ordered))[above])
    return indicators >= thresholds[np.argmax(totals >= share * totals[-1])]


def count_halvings(indicators: np.ndarray, marked: np.ndarray, most: int, comm: Comm) -> np.ndarray:
    """Return how often to halve each cell: `most` times for the worst, once if just `marked`.

    Repeated halving never makes more pieces than halving every cell once would.
    """
    worst = largest(comm, indicators.max(initial=0.0))
    fewer = np.log(max(worst, 1e-300) / np.maximum(indicators, 1e-300)) // np.log(PER_HALVING)
    while True:
        halvings = np.where(marked, np.maximum(most - fewer, 1), 0).astype(int)
        if most <= 1 or comm.allreduce(int((2**halvings - 2).sum())) <= 0:
            return halvings
        most -= 1
