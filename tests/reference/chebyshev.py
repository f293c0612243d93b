"""Chebyshev collocation on an interval, and Newton's method for its equations."""

import numpy as np
from numpy.polynomial import chebyshev as series


class Nodes:
    """Chebyshev's points, drawn towards both ends of an interval by a tanh of this `grading`.

    A field is an array with the nodes along its last axis.
    """

    def __init__(self, start, stop, count=100, grading=1.0):
        self.middle, self.grading = (start + stop) / 2, grading
        self.reach = (stop - start) / 2 / np.tanh(grading)
        t = series.chebpts2(count)
        self.x = self.middle + self.reach * np.tanh(grading * t)
        stretch = self.reach * grading / np.cosh(grading * t) ** 2
        self._to_series = np.linalg.inv(series.chebvander(t, count - 1))
        self._weights = stretch * series.chebval(1, series.chebint(self._to_series, lbnd=-1))

        signs = (-1.0) ** np.arange(count)
        signs[[0, -1]] *= 2
        matrix = np.outer(signs, 1 / signs) / (t[:, None] - t + np.eye(count))
        self._derivative = (matrix - np.diag(matrix.sum(axis=1))) / stretch[:, None]

    def slope(self, field):
        return field @ self._derivative.T

    def integral(self, field):
        return field @ self._weights

    def at(self, field, x):
        t = np.arctanh((x - self.middle) / self.reach) / self.grading
        return series.chebval(t, self._to_series @ field.T)


def newton(residual, guess, tolerance=1e-9):
    """Return the root of `residual`, changing no unknown by more than 2 in a step.

    The Jacobian comes from complex steps, all at once. So `residual` must be analytic, and take
    an array of states with the unknowns along its last axis.
    """
    state = guess
    for _ in range(60):
        perturbed = residual(state + 1e-30j * np.eye(len(state)))
        jacobian = 1e30 * perturbed.imag.T
        sizes = abs(jacobian).max(axis=1)
        step = np.linalg.solve(jacobian / sizes[:, None], perturbed[0].real / sizes)
        state = state - step / max(1, abs(step).max() / 2)
        if abs(step).max() < tolerance:
            return state
    raise RuntimeError(f"Newton's method still takes steps of {abs(step).max():.1e}")
