"""Answers to the examples from SciPy and the solvers of tests/reference/, without the package.

The functions take the description of a cell, and read only its keys.
"""

import numpy as np
from chebyshev import Nodes, newton
from equilibria import FARADAY, Liquid, closed_cell, half_cell
from scipy.constants import e
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.special import k0, k1
from transport import Film


def liquid_of(electrolyte, without=()):
    """Return the `Liquid` of an electrolyte, leaving out the solutes that are named."""
    ions = [ion for ion in electrolyte.ions if ion.name not in without]
    return Liquid(
        charges=[ion.charge for ion in ions],
        concentrations=[ion.concentration for ion in ions],
        volumes=[ion.volume_ratio for ion in ions],
        diffusivities=[ion.diffusivity or np.nan for ion in ions],
        temperature=electrolyte.temperature,
        relative_permittivity=electrolyte.relative_permittivity,
        solvent=electrolyte.solvent_concentration,
        modulus=electrolyte.bulk_modulus or np.inf,
        is_classical=electrolyte.model == "classical",
    )


def fitted_layer(cell, volts, capacitances, start):
    """Return the two volume ratios, Stern capacitance and potential of zero charge that fit."""
    liquid = liquid_of(cell.electrolyte)

    def misfits(values):
        liquid.volumes, stern, zero = values[:2], values[2], values[3]
        return [half_cell(liquid, V - zero, stern)[1] for V in volts] / capacitances - 1

    return least_squares(misfits, start, x_scale=np.abs(start), diff_step=1e-5).x


def pore_concentrations(cell):
    """Return the ions' mol/m³ in a closed cylinder, in a row for the axis and one for the wall."""
    liquid, radius = liquid_of(cell.electrolyte), cell.geometry.outer_radius
    profile = closed_cell(
        (0, 1),
        # The wall's charge follows from that of the ions, and the potential's zero is free.
        lambda psi, slope: (slope[:, 0], psi[:, -1]),
        charges=liquid.charges,
        volumes=liquid.volumes,
        means=liquid.densities[:-1],
        coupling=liquid.coupling * radius**2,
        beta=liquid.beta,
        conserve="amounts",
        is_radial=True,
    )
    _, _, *fractions, n, _ = profile(np.array([0.0, 1.0]))
    return (liquid.solvent * n * fractions).T


def regulated_plates(cell):
    """Return the charge of two like plates with acid sites in a 1:1 salt, and their pressure.

    The equations are Poisson and Boltzmann's, with the sites of Behrens and Grier, J. Chem. Phys.
    115 (2001) 6716. The unknowns are ψ from a plate to the middle, and the potential of the sites.
    """
    liquid, wall = liquid_of(cell.electrolyte), cell.boundaries["left"]
    (sites,), bulk = wall.sites, {ion.name: ion.concentration for ion in cell.electrolyte.ions}
    nodes, thermal = Nodes(0, cell.geometry.length / 2, 40), liquid.thermal_voltage

    def charge(inner):
        return -e * sites.density / (1 + sites.binds["H"] * bulk["H"] * np.exp(-inner))

    def residual(state):
        psi, inner = state[:, :-1], state[:, -1]
        slope = nodes.slope(psi)
        poisson = nodes.slope(slope) - np.sinh(psi) / liquid.debye_length**2
        poisson[:, 0] = liquid.permittivity * thermal * slope[:, 0] + charge(inner)
        poisson[:, -1] = slope[:, -1]
        stern = wall.stern_capacitance * thermal * (inner - psi[:, 0]) - charge(inner)
        return np.column_stack([poisson, stern])

    *_, middle, inner = newton(residual, np.zeros(len(nodes.x) + 1))
    return charge(inner), 2 * bulk["Cl"] * FARADAY * thermal * (np.cosh(middle) - 1)


def wire_capacitance(cell, radius, height):
    """Return the capacitance at no charge of a wire whose axis is above an insulating plane.

    Debye and Hückel's equation is solved by line charges inside the wire, and their mirror images.
    """
    liquid, stern = liquid_of(cell.electrolyte), cell.boundaries["wire"].stern_capacitance
    debye, normals = liquid.debye_length, np.exp(2j * np.pi * np.arange(48) / 48)
    surface, inside = (1j * height + share * radius * normals for share in (1, 0.6))
    potential = charge = 0
    for sources in (inside, inside.conj()):
        apart = (surface[:, None] - sources) / debye
        cosines = (apart / normals[:, None]).real / abs(apart)
        potential = potential + k0(abs(apart))
        charge = charge + liquid.permittivity / debye * k1(abs(apart)) * cosines
    return np.mean(charge @ np.linalg.solve(potential + charge / stern, np.ones(len(normals))))


class FiniteVolumePlates:
    """Two like blocking plates in an incompressible salt, the right one at 0 V, in finite volumes.

    Each ion diffuses down the gradient of ln y_α - a_α ln y_N + z_α ψ, in which the pressure has
    cancelled. The state holds the ions' densities over the bulk's, and then the left potential.
    """

    def __init__(self, cell, count=120):
        self.liquid = liquid = liquid_of(cell.electrolyte)
        self.stern, length = cell.boundaries["left"].stern_capacitance, cell.geometry.length
        faces = length / 2 * (1 + np.tanh(np.linspace(-3, 3, count + 1)) / np.tanh(3))
        self.widths, centres = np.diff(faces), (faces[1:] + faces[:-1]) / 2
        self.gaps = np.diff(centres)
        # These are the capacitances that join each centre to the next, and the outer to the plates.
        self.outer = 1 / (1 / self.stern + centres[0] / liquid.permittivity)
        links = np.concatenate([[self.outer], liquid.permittivity / self.gaps, [self.outer]])
        inner = np.diag(links[1:-1], 1)
        self.elastance = np.linalg.inv(np.diag(links[1:] + links[:-1]) - inner - inner.T)
        self.start = np.append(np.ones(2 * count), cell.boundaries["left"].potential)

    def _fields(self, state):
        """Return the ions' concentrations and the potential, in each volume."""
        c = self.liquid.concentrations[:, None] * state[:-1].reshape(2, -1)
        charges = FARADAY * self.widths * (self.liquid.charges @ c)
        charges[0] += self.outer * state[-1]
        return c, self.elastance @ charges

    def charge(self, state):
        return self.outer * (state[-1] - self._fields(state)[1][0])

    def rates(self, state):
        liquid, (c, phi) = self.liquid, self._fields(state)
        solvent = liquid.solvent - liquid.volumes @ c
        total = solvent + c.sum(axis=0)
        mu = np.log(c / total) - np.outer(liquid.volumes, np.log(solvent / total))
        mu += np.outer(liquid.charges, phi) / liquid.thermal_voltage
        mobilities = liquid.diffusivities[:, None] * (c[:, 1:] + c[:, :-1]) / 2
        fluxes = np.pad(-mobilities * np.diff(mu) / self.gaps, [(0, 0), (1, 1)])
        return np.append(-np.diff(fluxes) / self.widths / liquid.concentrations[:, None], 0)

    def states(self, times):
        """Return the state at each of these times after the step in potential."""
        options = {"method": "BDF", "t_eval": times, "rtol": 1e-6, "atol": 1e-8}
        return solve_ivp(lambda _, u: self.rates(u), (0, times[-1]), self.start, **options).y.T

    def impedances(self, frequencies):
        """Return Z about the state that the plates have settled in."""
        steps = self.states([1e-5])[0] + 1e-30j * np.eye(len(self.start))
        jacobian, gradient = (
            1e30 * np.array([function(step) for step in steps]).imag.T
            for function in (self.rates, self.charge)
        )

        def impedance(s):
            shifted = s * np.eye(len(steps) - 1) - jacobian[:-1, :-1]
            return 1 / (s * gradient @ np.append(np.linalg.solve(shifted, jacobian[:-1, -1]), 1))

        return np.array([impedance(2j * np.pi * frequency) for frequency in frequencies])


def carbonate_currents(cell, volts):
    """Return the current density at each potential at which CO₂ is reduced in a buffer.

    The electrode has no double layer, and the reaction does not go back, so CO is left out.
    """
    liquid = liquid_of(cell.electrolyte, without=["CO"])
    names = [ion.name for ion in cell.electrolyte.ions if ion.name != "CO"]
    (transfer,), reactions = cell.boundaries["left"].reactions, cell.electrolyte.reactions

    def orders(side):
        return np.array([side.get(name, 0) for name in names])

    reactants = np.array([orders(each.reactants) for each in reactions])
    changes = np.array([orders(each.products) for each in reactions]) - reactants
    log_K = np.log(10) * np.array([-each.pK for each in reactions]) + np.log(1e3) * changes.sum(1)
    forward = np.array([each.forward_rate for each in reactions])

    def imbalance(state):
        """The state holds the logarithms of the concentrations, and the reactions' extents."""
        log_c, extents = np.split(state, [len(names)], axis=1)
        amounts = np.exp(log_c) - liquid.concentrations - extents @ changes
        return np.column_stack([amounts, log_c @ changes.T - log_K])

    def sources(c):
        ahead = forward[:, None] * np.exp(reactants @ np.log(c))
        return changes.T @ (-ahead * np.expm1(changes @ np.log(c) - log_K[:, None]))

    guess = np.append(np.log(liquid.concentrations + 1e-3), np.zeros(len(reactions)))
    liquid.concentrations = np.exp(newton(imbalance, guess)[: len(names)])
    film = Film(liquid, cell.geometry.length, count=60, grading=4.0, sources=sources)
    made = orders(transfer.reduced) - orders(transfer.oxidised)
    electrons = -liquid.charges @ made

    def current(potential):
        def electrode(psi, slope, c, activities, fluxes):
            eta = (potential - transfer.standard_potential) / liquid.thermal_voltage - psi
            speed = transfer.rate_constant * np.exp(
                -transfer.transfer_coefficient * electrons * eta
            )
            return slope, fluxes - np.outer(speed * c[:, names.index("CO2")], made)

        return film.solve(electrode)

    return np.array([current(potential) for potential in volts])
