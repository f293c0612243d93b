"""The baseline for the capacitance curve: scipy's solve_bvp, given every advantage we know of.

It has the sensitivity equation, an analytic Jacobian, and a warm start with a tangent predictor.
"""

import numpy as np
from scipy.integrate import solve_bvp

import firedrake_pnp as pnp


def curve(
    electrolyte: pnp.Electrolyte, length: float, volts: np.ndarray, tol: float, thin: bool
) -> np.ndarray:
    """Q and C of a 1:1 salt. solve_bvp only adds nodes; with `thin`, each start drops half."""
    y0 = electrolyte.ions[0].concentration / electrolyte.solvent_concentration
    beta = electrolyte.thermal_pressure / electrolyte.bulk_modulus

    def derivatives(phi: np.ndarray) -> tuple[np.ndarray, ...]:
        """φ'' in Debye lengths, and its first two derivatives by φ."""
        sinh, cosh = np.sinh(phi), np.cosh(phi)
        total = 1 + 2 * y0 * (cosh - 1)
        power, s, c, b = total ** (beta - 1), 2 * y0 * sinh / total, 2 * y0 * cosh / total, beta - 1
        return (
            power * sinh,
            power * (cosh + b * s * sinh),
            power * sinh * (1 + 3 * b * c + b * (b - 1) * s**2),
        )

    def rhs(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        f, df, _ = derivatives(u[0])
        return np.array([u[1], f, u[3], df * u[2]])

    def jacobian(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        _, df, ddf = derivatives(u[0])
        J = np.zeros((4, 4, len(x)))
        J[0, 1] = J[2, 3] = 1
        J[1, 0] = J[3, 2] = df
        J[3, 0] = ddf * u[2]
        return J

    at_wall, at_end = np.zeros((2, 4, 4))
    at_wall[0, 0] = at_wall[2, 2] = at_end[1, 0] = at_end[3, 2] = 1
    x = length / electrolyte.debye_length * np.linspace(0, 1, 30) ** 3
    u = np.array([0 * x, 0 * x, np.exp(-x), -np.exp(-x)])
    slopes, last = [], 0.0
    for V in volts / electrolyte.thermal_voltage:
        u[:2] += (V - last) * u[2:]
        solution = solve_bvp(
            rhs,
            lambda a, b, V=V: np.array([a[0] - V, b[0], a[2] - 1, b[2]]),
            x,
            u,
            fun_jac=jacobian,
            bc_jac=lambda a, b: (at_wall, at_end),
            tol=tol,
            max_nodes=100_000,
        )
        x, u, last = solution.x, solution.y, V
        slopes.append(-u[[1, 3], 0])
        if thin and len(x) > 200:
            kept = np.append(np.arange(0, len(x) - 1, 2), len(x) - 1)
            x, u = x[kept], u[:, kept]
    unit = electrolyte.permittivity / electrolyte.debye_length
    return np.array(slopes) * [unit * electrolyte.thermal_voltage, unit]
