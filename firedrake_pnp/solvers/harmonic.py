"""The response of d/dt S(x) + F(x) = 0 to a small harmonic signal, in real arithmetic.

The amplitude u solves (F' + iω S') u = b. With J = F' + ω S', the real Jacobian of a time step,
and G = ω J⁻¹ S', that is u - (1 - i) G u = J⁻¹ b. G is real, and so is its Krylov space: only the
projected problem is complex. For relaxation the eigenvalues of G lie in [0, 1], so the space needs
as many vectors for all meshes and ω.
"""

from typing import NamedTuple

import numpy as np

from .assembly.residual import Terms
from .nonlinear.continuation import Position, StepFailed
from .nonlinear.newton import Newton

MOST_VECTORS = 300
# The tolerance of a solve that stands alone.
ALONE = 1e-9
# The tolerances of a first solve, and of the correction that follows it.
FIRST, CORRECTION = 1e-7, 1e-4


class Response(NamedTuple):
    """The complex amplitudes of the state, and of the terms of the equations."""

    amplitude: np.ndarray
    terms: Terms


def harmonic_response(
    newton: Newton, direction: Position, omega: float, corrects: bool
) -> Response:
    """Return the response as the parameters oscillate along `direction`.

    One that the caller `corrects` afterwards, with `corrected`, is found to fewer digits.
    """
    newton.system.set_parameters({"rate": omega})
    u = _arnoldi(newton, newton.tangent(direction, rough=corrects), FIRST if corrects else ALONE)
    return Response(u, _terms(newton, u, direction))


def corrected(newton: Newton, response: Response) -> Response:
    """Return the last response, with its error cut by about the factor `CORRECTION`.

    The rounding of the matrix's largest entries is a leak, which grows with the ratio of a cell's
    size to its thinnest cells. Rounding in the forms themselves conserves what flows, so solving
    for their residual removes it.
    """
    u, terms = response
    residual = terms.steady + 1j * newton.system.values["rate"] * terms.stored
    real, imaginary = (
        _arnoldi(newton, newton.solve_linear(-part, rough=True), CORRECTION)
        for part in (residual.real, residual.imag)
    )
    more = real + 1j * imaginary
    return Response(u + more, Terms(*map(np.add, terms, _terms(newton, more, {}))))


def _terms(newton: Newton, u: np.ndarray, direction: Position) -> Terms:
    """Return the complex amplitudes of F and S, given that of the state."""
    parts = newton.linear.terms_change(u.real, direction), newton.linear.terms_change(u.imag, {})
    return Terms(*(real + 1j * imaginary for real, imaginary in zip(*parts, strict=True)))


def _arnoldi(newton: Newton, first: np.ndarray, tolerance: float) -> np.ndarray:
    """Return u, given `first` = J⁻¹ b, by Arnoldi's method for G."""
    system, layout = newton.system, newton.system.layout

    def G(u: np.ndarray) -> np.ndarray:
        stored = system.values["rate"] * newton.linear.terms_change(u, {}).stored
        return newton.solve_linear(stored, rough=tolerance > ALONE)

    # Solving for u - J⁻¹b keeps the digits of a small imaginary part.
    lag = G(first)
    if not (size := layout.dot(lag, lag) ** 0.5):
        return first + 0j
    basis, projected = (lag / size)[None], np.zeros((MOST_VECTORS + 1, MOST_VECTORS))
    # The projected residual is 1/|left|, where `left` is orthogonal to the columns so far.
    left = np.ones(1, complex)
    for count in range(1, MOST_VECTORS + 1):
        vector, column = G(basis[-1]), projected[: count + 1, count - 1]
        for _ in range(2):  # Gram-Schmidt twice, against rounding
            parts = layout.sum(basis @ vector)
            column[:-1] += parts
            vector -= parts @ basis
        column[-1] = layout.dot(vector, vector) ** 0.5
        miss = left[-1] / (1 - 1j) - left @ column[:-1]
        left = np.append(left, miss / max(column[-1], 1e-100))
        if np.linalg.norm(left) * tolerance > 1:
            matrix = np.eye(count + 1, count) - (1 - 1j) * projected[: count + 1, :count]
            weights = np.linalg.lstsq(matrix, np.eye(count + 1)[0])[0] * (1 - 1j) * size
            return first + weights.real @ basis + 1j * (weights.imag @ basis)
        basis = np.vstack([basis, vector / column[-1]])
    raise StepFailed("the harmonic response did not converge")
