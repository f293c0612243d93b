"""Currents in one dimension, without finite elements: steady, linearised, and of diffusion."""

import numpy as np
from chebyshev import Nodes, newton
from equilibria import FARADAY
from scipy.integrate import solve_ivp


class Film:
    """The steady state of an incompressible liquid between a left end and a reservoir of its bulk.

    The unknowns are ψ, in kT/e, and the logarithms of the solutes' mole fractions. The flux of a
    solute is c_α v - D_α c_α ∇(μ_α - M_α μ_N). The solvent does not cross the ends, so the solutes'
    mass flux sets v, and the pressure balances Maxwell's stress and the viscous one. The classical
    model has neither v nor a pressure. `sources(c)` is what reactions make, in mol/(m³ s).
    """

    def __init__(self, liquid, length, count=80, grading=3.5, sources=None):
        self.liquid, self.sources = liquid, sources
        self.nodes = Nodes(0, length, count, grading)
        self.total = liquid.solvent * (1 if liquid.is_classical else liquid.densities.sum())
        self.bulk = np.append(0, np.log(liquid.concentrations / self.total))
        # The last unknown is the mass flux, in moles of solvent for each m² and s.
        self.state = np.append(np.repeat(self.bulk, count), 0)

    def refine(self, count):
        """Move the state to this many nodes."""
        coarse, self.nodes = self.nodes, Nodes(0, self.nodes.x[-1], count, self.nodes.grading)
        unknowns = coarse.at(self.state[:-1].reshape(len(self.bulk), -1), self.nodes.x)
        self.state = np.append(unknowns, self.state[-1])

    def fields(self, state):
        """Return ψ, and the solutes' concentrations, activities in mol/L, and fluxes."""
        liquid, slope = self.liquid, self.nodes.slope
        unknowns = state[..., :-1].reshape(*state.shape[:-1], len(self.bulk), -1)
        psi, log_y = unknowns[..., :1, :], unknowns[..., 1:, :]
        z, a, M, D = (
            each[:, None]
            for each in (liquid.charges, liquid.volumes, liquid.masses, liquid.diffusivities)
        )
        y = np.exp(log_y)
        if liquid.is_classical:
            c = self.total * y
            return psi[..., 0, :], c, c / 1000, -D * c * slope(log_y + z * psi)

        def mixed(ratios):
            return 1 + ((ratios - 1) * y).sum(axis=-2, keepdims=True)

        total = liquid.solvent / mixed(a)
        v = state[..., -1, None, None] / (total * mixed(M))
        stress = liquid.permittivity * (liquid.thermal_voltage * slope(psi)) ** 2 / 2
        stress = stress + 2 * liquid.viscosity * slope(v)
        p = (stress - stress[..., -1:]) / liquid.thermal_pressure
        mu, mu_solvent = log_y + a * p + z * psi, np.log(mixed(0)) + p
        fluxes = total * y * (v - D * slope(mu - M * mu_solvent))
        return psi[..., 0, :], total * y, self.total / 1000 * y * np.exp(a * p), fluxes

    def solve(self, left):
        """Solve from the last state, and return the current density in A/m².

        `left` takes ψ, dψ/dx, the concentrations, the activities and the fluxes at the left end.
        It returns a residual for ψ, and an array of those for the solutes.
        """
        liquid, slope, middle = self.liquid, self.nodes.slope, len(self.nodes.x) // 2

        def residual(state):
            psi, c, activities, fluxes = self.fields(state)
            poisson = slope(slope(psi)) + liquid.coupling * (liquid.charges @ c) / liquid.solvent
            balances = slope(fluxes) - (self.sources(c) if self.sources else 0)
            at_end = (each[..., 0] for each in (psi, slope(psi), c, activities, fluxes))
            poisson[:, 0], balances[..., 0] = left(*at_end)
            rows = np.concatenate([poisson[:, None], balances], axis=1)
            rows[..., -1] = state[:, :-1].reshape(rows.shape)[..., -1] - self.bulk
            mass = state[:, -1] - fluxes[..., middle] @ liquid.masses
            return np.column_stack([rows.reshape(len(state), -1), mass])

        self.state = newton(residual, self.state, 1e-7)
        return FARADAY * liquid.charges @ self.fields(self.state)[3][:, middle]


def junction(liquid, length, concentrations, volts):
    """Return the current density from a reservoir of these concentrations, at this potential."""
    film, thermal = Film(liquid, length, count=110, grading=2.5), liquid.thermal_voltage
    for share in np.linspace(0, 1, 5)[1:]:
        own = liquid.concentrations ** (1 - share) * concentrations**share

        def reservoir(psi, slope, c, activities, fluxes, own=own, share=share):
            return psi - share * volts / thermal, np.log(c / own)

        current = film.solve(reservoir)
    return current


def frumkin_current(liquid, length, volts, rate_constant, changes, stern):
    """Return the current density of a reduction that makes `changes` of the solutes.

    Its standard potential is 0 V and its transfer coefficient 0.5. The Stern layer drives it.
    """
    film, thermal, changes = Film(liquid, length), liquid.thermal_voltage, np.array(changes)
    electrons, orders = -liquid.charges @ changes, np.maximum([-changes, changes], 0)
    for potential in np.linspace(0, volts / thermal, 2 + int(abs(volts) / 0.04)):

        def electrode(psi, slope, c, activities, fluxes, potential=potential):
            drop = potential - psi
            oxidised, reduced = np.exp(orders @ np.log(activities).T)
            half = np.exp(electrons * drop / 2)
            rate = 1000 * rate_constant * (oxidised / half - reduced * half)
            return stern * drop + liquid.permittivity * slope, fluxes - np.outer(rate, changes)

        film.solve(electrode)
    # Past the limiting current, the edge of the space charge takes this many.
    film.refine(280)
    return film.solve(electrode)


def plates_capacitance(liquid, length, s):
    """Return Q/V of blocking plates at no bias, at the Laplace variable s.

    This solves the linearised equations of a symmetric salt whose ions have one diffusivity.
    """
    screening, storage = liquid.debye_length**-2, s / liquid.diffusivities[0]
    decay = np.sqrt(screening + storage)
    layers = 2 * screening * np.tanh(decay * length / 2) / decay
    return liquid.permittivity * decay**2 / (layers + storage * length)


def inverse_laplace(transform, time, count=24):
    """Return the function of time that has this transform, on Talbot's fixed contour."""
    angles, radius = np.pi * np.arange(1, count) / count, 0.4 * count / time
    cot = 1 / np.tan(angles)
    s = radius * np.append(1, angles * (cot + 1j))
    weights = np.append(0.5, 1 + 1j * (angles + (angles * cot - 1) * cot))
    return radius / count * (weights * np.exp(s * time) * transform(s)).real.sum()


def voltammogram(overpotential, end, rate_constant, diffusivities=(1e-9, 1e-9), decay=0.0):
    """Return the faradaic current as a function of time, for 1 mol/m³ of an oxidised solute.

    `overpotential(t)` is in kT/e, the kinetics are Butler and Volmer's with α = 0.5, and the
    product decays at the rate `decay`. In a half-space, each surface concentration is the flux
    convolved with 1/√(πDt). That kernel is a sum of exponentials, by the trapezoidal rule in the
    logarithm of their rates, which makes the convolution a system of ordinary equations.
    """
    h = 0.5
    rates = np.exp(np.arange(-40, 20, h))
    weights = np.outer(np.power(diffusivities, -0.5), h / np.pi * np.sqrt(rates))
    # The faster exponentials follow the flux at once, and their sum is a geometric series.
    instant = weights[:, -1] / rates[-1] / np.expm1(h / 2)
    decays = np.append(rates, rates + decay)

    def flux(time):
        """Return the flux of a fresh surface, and its derivatives by the modes."""
        constants = rate_constant * np.exp(np.array([-0.5, 0.5]) * overpotential(time))
        if time > 0:
            constants /= 1 + constants @ instant
        return constants[0], -(constants[:, None] * weights).ravel()

    def rate(time, modes):
        fresh, slopes = flux(time)
        return fresh + slopes @ modes

    solution = solve_ivp(
        lambda time, modes: rate(time, modes) - decays * modes,
        (1e-30, end),
        np.zeros_like(decays),
        method="Radau",
        jac=lambda time, modes: flux(time)[1] - np.diag(decays),
        rtol=1e-8,
        atol=1e-14 / weights.ravel(),
        dense_output=True,
    )

    def current(time):
        # The fastest mode is the flux over its rate. `rate` itself cancels if kinetics are fast.
        return -FARADAY * (rates[-1] * solution.sol(time)[len(rates) - 1] if time else flux(0)[0])

    return current
