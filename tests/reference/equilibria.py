"""Equilibria of the Dreyer-Guhlke-Müller model in one dimension, without finite elements.

The law is μ_α = ln y_α + a_α g + z_α ψ, with the density n = exp(βg) / Σ a_α y_α and the pressure
p = expm1(βg)/β. ψ is in kT/e, n in the pure solvent's n₀, and p in n₀kT.
"""

from dataclasses import dataclass

import numpy as np
from chebyshev import Nodes, newton
from scipy.constants import N_A, R, e, epsilon_0, k
from scipy.optimize import brentq

FARADAY = e * N_A


@dataclass
class Liquid:
    """An electrolyte in SI units. The arrays run over the solutes, and permittivities are relative.

    Only `flat_charge` knows of the last three, which polarise the solvent.
    """

    charges: np.ndarray
    concentrations: np.ndarray
    volumes: np.ndarray = 1.0
    masses: np.ndarray = 1.0
    diffusivities: np.ndarray = 1e-9
    temperature: float = 298.15
    relative_permittivity: float = 78.5
    solvent: float = 55e3
    modulus: float = np.inf
    viscosity: float = 0.89e-3
    is_classical: bool = False
    optical_permittivity: float = 1.78
    dipole: float = 0.0
    decrements: np.ndarray = 0.0

    def __post_init__(self):
        self.charges = np.array(self.charges)
        for name in ("concentrations", "volumes", "masses", "diffusivities", "decrements"):
            setattr(self, name, np.full(len(self.charges), getattr(self, name), dtype=float))
        self.thermal_voltage = k * self.temperature / e
        self.thermal_pressure = R * self.temperature * self.solvent
        self.permittivity = epsilon_0 * self.relative_permittivity
        self.beta = self.thermal_pressure / self.modulus
        # Poisson's equation is -Δψ = coupling Σ z_α n_α, with lengths in m.
        self.coupling = FARADAY * self.solvent / (self.permittivity * self.thermal_voltage)
        self.debye_length = (self.coupling * self.charges**2 @ self.densities[:-1]) ** -0.5

    @property
    def densities(self):
        """The bulk's n_α, with the solvent's last."""
        solutes = self.concentrations / self.solvent
        return np.append(solutes, 1 - self.volumes @ solutes)


def pressure(g, beta):
    return np.expm1(beta * g) / beta if beta else g


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)


def langevin(x):
    """Return 6 ln(sinh(x)/x) / x² and 3 (coth(x) - 1/x) / x, which both tend to 1 at x = 0."""
    if x < 0.03:
        return 1 - x**2 / 30 + 2 * x**4 / 945, 1 - x**2 / 15 + 2 * x**4 / 315
    return 6 * (x + np.log(-np.expm1(-2 * x) / (2 * x))) / x**2, 3 * (x / np.tanh(x) - 1) / x**2


def flat_charge(liquid, volts):
    """Return the charge on a flat wall whose diffuse layer takes `volts`, in C/m².

    The pressure there balances the electric stress: p = ε_∞ E²/2 + P E, with the polarisation P.
    """
    if volts == 0:
        return 0.0
    z, a = np.append(liquid.charges, 0), np.append(liquid.volumes, 1)
    bulk, psi = liquid.densities / liquid.densities.sum(), volts / liquid.thermal_voltage
    if liquid.dipole or liquid.decrements.any():
        optical = liquid.optical_permittivity
        span = liquid.relative_permittivity - optical
        dipoles = a - np.append(liquid.decrements, 0) * liquid.solvent / span
    else:
        optical, span, dipoles = liquid.relative_permittivity, 0.0, a

    def wall(field):
        """Return the pressure less the electric stress, and the displacement."""
        energy, turned = langevin(liquid.dipole * field / (k * liquid.temperature))
        lift = energy * epsilon_0 * span * field**2 / 2 / liquid.thermal_pressure
        exponents = dipoles * lift - z * psi
        g = root(lambda g: bulk @ np.expm1(exponents - a * g), -1, max(exponents / a) + 1)
        y = bulk * np.exp(exponents - a * g)
        P = np.exp(liquid.beta * g) * (dipoles @ y) / (a @ y) * epsilon_0 * span * field * turned
        stress = epsilon_0 * optical * field**2 / 2 + P * field
        excess = liquid.thermal_pressure * pressure(g, liquid.beta) - stress
        return excess, epsilon_0 * optical * field + P

    enough = 1e8
    while wall(enough)[0] > 0:
        enough *= 2
    return np.sign(volts) * wall(root(lambda field: wall(field)[0], 0, enough))[1]


def half_cell(liquid, volts, stern=None):
    """Return the charge and the capacitance of a flat electrode, behind any Stern layer."""
    stern, diffuse = stern or np.inf, volts
    if volts and stern < np.inf:
        diffuse = root(lambda V: V + flat_charge(liquid, V) / stern - volts, 0, volts)
    # Central differences of sixth order.
    h = 0.01 * liquid.thermal_voltage
    rises = [
        flat_charge(liquid, diffuse + j * h) - flat_charge(liquid, diffuse - j * h)
        for j in (1, 2, 3)
    ]
    capacitance = np.dot([45, -9, 1], rises) / (60 * h)
    return flat_charge(liquid, diffuse), 1 / (1 / capacitance + 1 / stern)


def closed_cell(
    ends, walls, *, charges, volumes, means, coupling, beta, conserve, is_radial, is_classical=False
):
    """Return a function of x that gives ψ, dψ/dx, the ions' fractions, n and p in a closed cell.

    The mean pressure is zero, and the ions' mean "amounts" or "fractions" are `means`. The two
    values of `walls(ψ, dψ/dx)` vanish. Poisson's equation is -Δψ = coupling Σ z_α n_α.
    """
    nodes, count = Nodes(*ends, count=90, grading=1.5), len(charges) + 1
    z, a = np.append(charges, 0)[:, None], np.append(volumes, 1)[:, None]
    area = nodes.x if is_radial else np.ones_like(nodes.x)

    def fields(state):
        """The state holds the μ_α, and then ψ and g at the nodes."""
        mu, (psi, g) = state[..., :count], np.split(state[..., count:], 2, axis=-1)
        y = np.exp(mu[..., None] - a * g[..., None, :] - z * psi[..., None, :])
        n = np.ones_like(g) if is_classical else np.exp(beta * g) / (a * y).sum(axis=-2)
        return psi, g, y, n

    def residual(state):
        psi, g, y, n = fields(state)
        slope = nodes.slope(psi)
        poisson = nodes.slope(area * slope) + area * coupling * n * (z * y).sum(axis=-2)
        poisson[:, 0], poisson[:, -1] = walls(psi, slope)
        kept = y[:, :-1] * n[:, None] if conserve == "amounts" else y[:, :-1]
        ions = nodes.integral(area * kept) / nodes.integral(area) - means
        if is_classical:  # It has no g, and its solvent plays no part.
            return np.column_stack([ions, state[:, count - 1], poisson, g])
        mean_pressure = nodes.integral(area * pressure(g, beta))
        return np.column_stack([ions, mean_pressure, poisson, np.log(y.sum(axis=-2))])

    start = np.log(np.append(means, 1 - np.dot(volumes, means)))
    psi, g, y, n = fields(newton(residual, np.append(start, np.zeros(2 * len(nodes.x)))))
    profile = np.array([psi, nodes.slope(psi), *y[:-1], n, pressure(g, beta)])
    return lambda x: nodes.at(profile, x)
