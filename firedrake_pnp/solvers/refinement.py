"""Which cells to refine."""

import numpy as np

from ..parallel import Comm, largest


def mark(indicators: np.ndarray, share: float, comm: Comm) -> np.ndarray:
    """The fewest cells, on all ranks together, that hold `share` of the error (Dörfler)."""
    thresholds = largest(comm, indicators.max(initial=0.0)) * 0.9 ** np.arange(0.5, 400)
    ordered = np.sort(indicators)[::-1]
    above = np.searchsorted(-ordered, -thresholds, side="right")
    held = comm.allreduce(np.append(0.0, np.cumsum(ordered))[above])
    return indicators >= thresholds[np.argmax(held >= share * held[-1])]
