"""The sums of squares that a search can minimise."""

from collections.abc import Sequence

import numpy as np

from .misfits import flattened

# From a poor start, a change of 1 in a variable counts as much as this misfit at every point.
PULL = 0.02


class Objective:
    """The sum of the squared misfits. Its search ends once their rms is below `enough`."""

    enough = 0.0

    def residuals(self, misfits: Sequence[np.ndarray], variables: np.ndarray) -> np.ndarray:
        """Return the numbers whose squares are added up, given each set's misfits."""
        return flattened(misfits)

    def jacobian(self, misfits: Sequence[np.ndarray], blocks: Sequence[np.ndarray]) -> np.ndarray:
        """Return the Jacobian of the `residuals`, given that of each set's misfits."""
        return flattened(blocks)


class RobustObjective(Objective):
    """The objective that brings a poor start near to the optimum.

    Its residuals grow only as logarithms. A model that is a hundred times too large has plain
    misfits that any key can halve, by making the model smaller anywhere, but their logarithms
    still show which key is wrong.

    It also pulls weakly towards the start. Otherwise one key can make up for another until it has
    no effect left, as a Stern capacitance has none beside a far smaller diffuse one, and then no
    slope leads back.
    """

    enough = 0.1

    def residuals(self, misfits: Sequence[np.ndarray], variables: np.ndarray) -> np.ndarray:
        found = flattened([np.log1p(m) if np.iscomplexobj(m) else np.arcsinh(m) for m in misfits])
        return np.append(found, PULL * len(found) ** 0.5 * variables)

    def jacobian(self, misfits: Sequence[np.ndarray], blocks: Sequence[np.ndarray]) -> np.ndarray:
        slopes = [1 / (1 + m) if np.iscomplexobj(m) else 1 / np.hypot(1, m) for m in misfits]
        found = flattened([s[:, None] * block for s, block in zip(slopes, blocks, strict=True)])
        return np.vstack([found, PULL * len(found) ** 0.5 * np.eye(found.shape[1])])
