"""The response of d/dt S(x) + F(x) = 0 to a small harmonic signal, in real arithmetic.

The amplitude u solves (F' + iω S') u = b. With J = F' + ω S', the real Jacobian of a time step,
and G = ω J⁻¹ S', that is u - (1 - i) G u = J⁻¹ b. G is real, and so is its Krylov space: only the
projected problem is complex. For relaxation the eigenvalues of G lie in [0, 1], so the space needs
as many vectors for all meshes and ω.
"""

import numpy as np

from .continuation import Position, StepFailed
from .newton import Newton

MOST_VECTORS, TOLERANCE = 300, 1e-9


def harmonic_response(newton: Newton, direction: Position, omega: float) -> np.ndarray:
    """The state's complex amplitude when the parameters oscillate along `direction`."""
    layout = newton.system.layout

    def G(u: np.ndarray) -> np.ndarray:
        return newton.solve_linear(omega * newton.system.stored_change(u))

    newton.system.set_parameters({"rate": omega})
    tangent = newton.tangent(direction)
    # Solving for u - J⁻¹b keeps the digits of a small imaginary part.
    lag = G(tangent)
    if not (size := layout.dot(lag, lag) ** 0.5):
        return tangent + 0j
    basis, projected = (lag / size)[None], np.zeros((MOST_VECTORS + 1, MOST_VECTORS))
    for count in range(1, MOST_VECTORS + 1):
        vector, column = G(basis[-1]), projected[: count + 1, count - 1]
        for _ in range(2):
            column[:-1] += (parts := layout.sum(basis @ vector))
            vector -= parts @ basis
        column[-1] = layout.dot(vector, vector) ** 0.5
        matrix = np.eye(count + 1, count) - (1 - 1j) * projected[: count + 1, :count]
        wanted = np.eye(count + 1)[0]
        weights = np.linalg.lstsq(matrix, wanted)[0]
        if np.linalg.norm(matrix @ weights - wanted) < TOLERANCE:
            weights *= (1 - 1j) * size
            return tangent + weights.real @ basis + 1j * (weights.imag @ basis)
        basis = np.vstack([basis, vector / column[-1]])
    raise StepFailed("the harmonic response did not converge")
