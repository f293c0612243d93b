"""How well least squares know their parameters, from the Jacobian at the optimum."""

from typing import NamedTuple

import numpy as np


class Uncertainty(NamedTuple):
    """`errors` are infinite, and their correlations NaN, where the data say nothing."""

    errors: np.ndarray
    correlations: np.ndarray


def uncertainty(jacobian: np.ndarray, residuals: np.ndarray, noise: float) -> Uncertainty:
    """A change of 1 in each variable is notable. `noise` is the Jacobian's relative error."""
    count = jacobian.shape[1]
    norms = np.linalg.norm(jacobian, axis=0)
    is_felt = norms > 0.01 * noise * np.sqrt(len(residuals))
    scaled = jacobian[:, is_felt] / norms[is_felt]
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    is_null = sizes < noise
    is_known = is_felt.copy()
    is_known[is_felt] = np.linalg.norm(directions[is_null], axis=0) < 0.03

    spread = np.zeros((count, (~is_null).sum()))
    spread[is_felt] = directions[~is_null].T / sizes[~is_null] / norms[is_felt, None]
    spread[~is_known] = np.nan
    lengths = np.where(is_known, np.linalg.norm(spread, axis=1), np.nan)
    variance = residuals @ residuals / (len(residuals) - (~is_null).sum())
    correlations = np.clip(spread @ spread.T / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return Uncertainty(np.where(is_known, lengths * np.sqrt(variance), np.inf), correlations)
