"""The rate law of Marcus, Hush and Chidsey, for the transfer of an electron at a metal.

With u the overpotential and λ the reorganisation energy, both in kT,

    k_red = k₀ I(u) / I(0),      I(u) = ∫ exp(-(x - λ - u)² / 4λ) / (1 + eˣ) dx.

The integral has no closed form. Since I(u) = exp(-u) I(-u), it is needed only for u ≤ 0, where it
rises to a plateau. There its logarithm is fitted by a polynomial, which a form can differentiate.
"""

from functools import lru_cache, reduce

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import logsumexp

from ..electrolyte.law.term import Maths
from ..schema.parameters import Value

# The reorganisation energies, in kT, for which a polynomial of this degree is right to 1e-5.
LEAST_ENERGY, MOST_ENERGY, DEGREE = 1.0, 200.0, 28


def log_rate(overpotential: Value, energy: float, maths: Maths) -> Value:
    """Return ln(k_red / k₀), for an `overpotential` and a reorganisation `energy` in kT."""
    plateau, *coefficients = maths.constants(np.append(_plateau(energy), _coefficients(energy)))
    size = maths.piecewise(overpotential, 0.0, -overpotential, lambda u: u)
    x = 2 * size / plateau - 1
    x = maths.piecewise(x, 1.0, x, lambda _: 1.0)
    return reduce(lambda total, c: total * x + c, coefficients) - (overpotential + size) / 2


def _plateau(energy: float) -> float:
    """Return the |u| from which I is within 1e-6 of its limit."""
    return energy + 7.5 * energy**0.5 + 14


@lru_cache(64)
def _coefficients(energy: float) -> np.ndarray:
    """Return those of ln(I(u) / I(0)), highest first, in a variable that is ∓1 at the two ends."""
    plateau = _plateau(energy)
    # The trapezoidal rule converges exponentially here.
    x = np.arange(energy - 3 * plateau, energy + 2 * plateau, 0.25)

    def log_integral(scaled: np.ndarray) -> np.ndarray:
        u = -plateau * (scaled[:, None] + 1) / 2
        return logsumexp(-((x - energy - u) ** 2) / (4 * energy) - np.logaddexp(0, x), axis=1)

    nodes = chebyshev.chebpts1(DEGREE + 1)
    series = chebyshev.chebfit(nodes, log_integral(nodes), DEGREE)
    series[0] -= chebyshev.chebval(-1.0, series)
    return chebyshev.cheb2poly(series)[::-1]
