"""The standard errors of least squares, from the Jacobian at the optimum."""

from typing import NamedTuple

import numpy as np


class Uncertainty(NamedTuple):
    """Standard errors and their correlations: infinite and NaN where the data say nothing."""

    errors: np.ndarray
    correlations: np.ndarray


def uncertainty(jacobian: np.ndarray, residuals: np.ndarray, noise: float) -> Uncertainty:
    """Return the uncertainty of variables in which a change of 1 is a notable one.

    `noise` is the Jacobian's relative error. What has less effect than that is undetermined.
    """
    count = jacobian.shape[1]
    norms = np.linalg.norm(jacobian, axis=0)
    has_effect = norms > 0.01 * noise * np.sqrt(len(residuals))
    scaled = jacobian[:, has_effect] / norms[has_effect]
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    is_null = sizes < noise
    is_known = has_effect.copy()
    is_known[has_effect] = np.linalg.norm(directions[is_null], axis=0) < 0.03

    spread = np.zeros((count, (~is_null).sum()))
    spread[has_effect] = directions[~is_null].T / sizes[~is_null] / norms[has_effect, None]
    spread[~is_known] = np.nan
    lengths = np.where(is_known, np.linalg.norm(spread, axis=1), np.nan)
    variance = residuals @ residuals / (len(residuals) - (~is_null).sum())
    correlations = np.clip(spread @ spread.T / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return Uncertainty(np.where(is_known, lengths * np.sqrt(variance), np.inf), correlations)
