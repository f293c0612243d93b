"""What passes through surfaces, in the forms.

Each reaction's rate is an unknown, since for a quick one it is a tiny difference of two terms. The
rates are components of the field `rates`, which is held everywhere but on their electrodes. An
electrode with apparent kinetics has two more: Ψφ* - χ, and g there if that is an unknown.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import firedrake as fd
import numpy as np
import ufl

from ..description.boundaries.boundary import Values
from ..description.boundaries.electrode_reaction import TRACE, ElectrodeReaction
from ..description.cell import Cell
from ..description.electrolyte.bulk_reaction import STANDARD
from ..description.electrolyte.electrolyte import ONE_WAY_ONSET
from ..description.electrolyte.law.mixing import material, state
from ..description.electrolyte.law.term import logarithms, weighted
from ..description.electrolyte.mixture import Mixture
from . import kinetics
from .law import constants
from .weak_form import Dirichlet, Expr, NodalSum, value_of

if TYPE_CHECKING:
    from .dynamic import Dynamic

# The rates' unit is this many times any that is likely, so that they never decide a solver's test.
LARGE = 1e6
# In this first share of the onset the reactions are opened, and in the rest they are driven.
OPENING = 0.2
# Stands for the logarithm of an infinite rate constant.
LOG_OF_REVERSIBLE = 1e6
# A given flux that brings a factor below this has used its species up.
USED_UP = -1e-4
# A reaction that is this much quicker than a time step stays near its equilibrium.
QUICK = 1e3


def components(cell: Cell, mixture: Mixture) -> dict[str, range]:
    """Those of the field `rates` that belong to each surface."""
    found, start = {}, 0
    for name, exchange in cell.surface_fluxes.items():
        outside = any(reaction.looks_outside for reaction in exchange.reactions)
        count = len(exchange.reactions) + outside * (1 + mixture.is_solvated)
        found[name], start = range(start, start + count), start + count
    return found


def gate(onset: Expr) -> Expr:
    return ufl.min_value(onset / OPENING, 1)


class Exchanges:
    """Fluxes are positive into the electrolyte."""

    def __init__(self, formulation: "Dynamic") -> None:
        self.formulation, self.cell = formulation, formulation.cell
        self.grid, self.mixture = formulation.grid, formulation.mixture
        self.components = components(self.cell, self.mixture)
        self.width = sum(map(len, self.components.values()))
        electrolyte = self.cell.electrolyte
        self.screening = min(electrolyte.debye_length / self.grid.unit, formulation.extent)
        self.unit = LARGE * self.mixture.shares[:-1].sum() / self.screening
        self.changes = {
            k: each.changes(electrolyte) for k, each in self.cell.surface_fluxes.items()
        }
        self.given = {
            name: each.given(electrolyte) / formulation.scales.flux
            for name, each in self.cell.surface_fluxes.items()
        }
        self.over, v = formulation.surfaces.over_wet, fd.TestFunction(formulation.scalars)
        self.nodes = {
            name: formulation.surfaces.wet_nodes(name) for name in self.cell.surface_fluxes
        }
        self.integrals = {
            name: fd.assemble(self.over(name, v)).dat.data_ro[nodes]
            for name, nodes in self.nodes.items()
        }

    def _entries(self, name: str, own: Sequence[int]) -> np.ndarray:
        return (self.width * self.nodes[name][:, None] + np.array(own, dtype=int)).ravel()

    def fixed(self) -> Dirichlet:
        free = np.concatenate([self._entries(name, own) for name, own in self.components.items()])
        every = np.arange(self.formulation.fields["rates"].dat.data_ro.size)
        return Dirichlet("rates", np.setdiff1d(every, free))

    def meter(self, name: str, weights: np.ndarray) -> NodalSum:
        """Of the total of a weighted sum of the ions' fluxes."""
        weights, integrals = weights[: self.mixture.size - 1], self.integrals[name]
        given, onset = integrals * (self.given[name] @ weights), f"{name}.onset"
        if not (count := len(self.changes[name])):
            return NodalSum("phi", self.nodes[name], lambda x, at: 0 * x + at[onset] * given)
        slopes = np.outer(integrals, self.unit * self.changes[name] @ weights).ravel()
        shared = np.repeat(given / count, count)

        def parts(rates: np.ndarray, at: Values) -> np.ndarray:
            return slopes * rates + at[onset] * shared

        return NodalSum("rates", self._entries(name, self.components[name][:count]), parts)

    def own_fluxes(self, name: str, rates: np.ndarray, at: Values) -> np.ndarray:
        """Return this rank's part of each ion's total flux, given the flattened field `rates`."""
        integrals, changes = self.integrals[name], self.changes[name]
        given = at[f"{name}.onset"] * integrals.sum() * self.given[name]
        if not len(changes):
            return given
        first = self.components[name].start
        own = rates.reshape(-1, self.width)[self.nodes[name], first : first + len(changes)]
        return given + self.unit * (integrals @ own) @ changes

    def flux(self, name: str, weights: np.ndarray) -> Expr:
        """Σ weight_α N_α·ν. Each column of `weights` gives a component."""
        weights, formulation = weights[: self.mixture.size - 1], self.formulation
        total = formulation.parameters[f"{name}.onset"] * fd.Constant(self.given[name] @ weights)
        for change, index in zip(self.changes[name], self.components[name], strict=False):
            total += fd.Constant(self.unit * change @ weights) * formulation.fields["rates"][index]
        return total

    def rate_laws(self, tests: Expr) -> ufl.Form:
        return sum(
            self.over(name, weighted(self._laws[name], [tests[k] for k in own]))
            for name, own in self.components.items()
            if own
        )

    @cached_property
    def _laws(self) -> Mapping[str, list[Expr]]:
        laws = {}
        for name, exchange in self.cell.surface_fluxes.items():
            own = [self.formulation.fields["rates"][k] for k in self.components[name]]
            outside = own[len(exchange.reactions) :]
            pairs = zip(exchange.reactions, own, strict=False)
            laws[name] = [self._law(name, reaction, rate, outside) for reaction, rate in pairs]
            laws[name] += self._neutral_mixture(*outside) if outside else []
        return laws

    def _neutral_mixture(self, offset: Expr, g: Expr = None) -> list[Expr]:
        """The equations of the state just outside the double layer."""
        at, z = self.formulation, self.mixture.charges
        there = state(
            at.local.maths, self.mixture, (at.level + offset) / at.psi, g, at.psi, at.beta
        )
        found = material(self.mixture, at.potentials(), there, at.factors())
        positive, negative = (constants(np.maximum(sign * z, 0)) for sign in (1, -1))
        fixed = at.regions.fixed_charge / found.density if self.cell.gels else None
        neutral = kinetics.neutrality(
            fractions=found.fractions, positive=positive, negative=negative, fixed=fixed
        )
        return [neutral] if g is None else [neutral, -found.excess]

    def _law(
        self, name: str, reaction: ElectrodeReaction, rate: Expr, outside: Sequence[Expr]
    ) -> Expr:
        """With the activities at the level χ, and the rate constants to suit.

        Until the onset is over, the standard potential is moved towards that which the bulk is in
        equilibrium with. So a solve starts at rest, however far from it the electrode is.
        """
        at, electrolyte, drive = self.formulation, self.cell.electrolyte, self.cell.drives[name]
        oxidised, reduced = reaction.sides(electrolyte.species[:-1])
        bulk = np.log(np.where(electrolyte.bulk > 0, electrolyte.bulk / STANDARD, TRACE))
        speed = reaction.rate_constant * at.extent / at.scales.velocity
        n, z_ox, alpha, standard, at_rest, log_speed, unit, slack = constants(
            np.array(
                [
                    reaction.electrons(electrolyte),
                    oxidised @ electrolyte.charges,
                    reaction.transfer_coefficient,
                    drive.dimensionless(reaction.standard_potential, at.scales),
                    (oxidised - reduced) @ bulk,
                    min(math.log(speed), LOG_OF_REVERSIBLE),
                    self.unit * at.extent * electrolyte.solvent_concentration / STANDARD,
                    self._slack(name),
                ]
            )
        )
        onset = at.parameters[f"{name}.onset"]
        share = ufl.max_value((onset - OPENING) / (1 - OPENING), 0)
        metal = at.parameters[drive.variable] - at.field_at_electrodes
        u = n * (at.psi * (metal - standard) - at.level)
        u = share * u + (1 - share) * at_rest
        offset = outside[0] if reaction.looks_outside else at.psi * at.phi - at.level
        logs, factors = self._log_activities(at.level, STANDARD), at.factors()
        return kinetics.electron_transfer(
            rate=unit * rate,
            oxidised=kinetics.product(orders=oxidised, factors=factors, logs=logs),
            reduced=kinetics.product(orders=reduced, factors=factors, logs=logs),
            u=u,
            log_forward=log_speed - z_ox * offset - alpha * (u - n * offset),
            slack=slack,
            gate=gate(onset),
        )

    def _slack(self, name: str) -> float:
        """Return the resistance that a surface's reactions get beside their own.

        Their rates need one if a reservoir holds the same nodes, or if they form a cycle. Otherwise
        it is zero, since past the limiting current an activity can be as small as any resistance.
        """
        changes, held = self.changes[name], self.formulation.on_reservoirs("phi")
        touches = any(self.grid.comm.allgather(np.isin(self.nodes[name], held).any()))
        if touches or np.linalg.matrix_rank(changes) < len(changes):
            return kinetics.LEAST_RESISTANCE * self.screening / self.formulation.extent
        return 0.0

    def _log_activities(self, level: Expr, unit: float) -> list[Expr]:
        """Without their factors, where Ψφ is `level`, and in a `unit` of concentration."""
        at, mixture = self.formulation, self.mixture
        total = self.cell.electrolyte.solvent_concentration * mixture.bulk_densities.sum()
        origins = constants(logarithms(mixture.shares * total / unit))
        parts = zip(origins, at.potentials(), at.local.charges, strict=True)
        return [origin + (mu - z * level) for origin, mu, z in parts]

    def production(self, weights: np.ndarray) -> Expr:
        """Of the bulk's reactions, by volume. Each column of `weights` gives a component."""
        at, electrolyte = self.formulation, self.cell.electrolyte
        network, total = electrolyte.network, ufl.zero(weights.shape[1])
        logs, factors = self._log_activities(at.psi * at.phi, 1.0), at.factors()
        changes, solvent = self.mixture.with_solvent(network.changes), at.potentials()[-1]

        def one_way(orders: np.ndarray, log_rate: float, solvent_order: float) -> Expr:
            shift = fd.Constant(log_rate) + fd.Constant(solvent_order) * solvent
            return kinetics.product(orders=orders, factors=factors, logs=logs, shift=shift)

        for index, reaction in enumerate(network.reactions):
            forward = math.log(
                reaction.forward_rate * at.scales.time / electrolyte.solvent_concentration
            )
            made = changes[index, -1]
            rate = one_way(network.reactants[index], forward, max(-made, 0))
            if reaction.is_reversible:
                backward = forward - network.logs[index]
                rate -= one_way(network.products[index], backward, max(made, 0))
            else:
                rate *= gate(at.parameters[ONE_WAY_ONSET.variable])
            total += fd.Constant(changes[index] @ weights) * rate
        return total

    @cached_property
    def splittings(self) -> list[tuple[np.ndarray, float]]:
        """The solvent's reactions to linear ions: the change in each w, and the rate back."""
        electrolyte, mixture, found = self.cell.electrolyte, self.mixture, []
        network, unit = electrolyte.network.reversible, electrolyte.solvent_concentration
        for reaction, change, log in zip(
            network.reactions, network.changes, network.logs, strict=True
        ):
            is_split = not (reaction.reactants and reaction.products)
            if (
                is_split
                and mixture.is_slotboom[:-1][change != 0].all()
                and self.grid.dimension == 1
            ):
                back = reaction.forward_rate * math.exp(-log * bool(reaction.products))
                typical = unit * mixture.shares[:-1][change != 0].min()
                speed = back * typical ** (abs(change).sum() - 1) * self.formulation.scales.time
                found.append((np.append(abs(change), 0) / mixture.shares, speed))
        return found

    def neutralise(self, fields: Mapping[str, np.ndarray]) -> None:
        """Turn a negative amount of acid into base, and the other way round.

        Newton's method would move the front between the two by about one node a step.
        """
        w = fields["mu"].reshape(-1, self.mixture.size)
        for change, speed in self.splittings:
            if speed > QUICK * value_of(self.formulation.parameters["rate"]):
                lacking = (-w[:, change > 0] / change[change > 0]).max(axis=1, initial=0.0)
                w += np.outer(lacking, change)

    def objection(self) -> str | None:
        """A given flux goes on drawing when nothing is left."""
        w = self.formulation.fields["mu"].dat.data_ro.reshape(-1, self.mixture.size)
        for name, given in self.given.items():
            for index in np.flatnonzero((given < 0) & self.mixture.is_slotboom[:-1]):
                least = w[self.nodes[name], index].min(initial=0.0)
                if min(self.grid.comm.allgather(least)) < USED_UP:
                    species = self.cell.electrolyte.species[index]
                    return f"boundary.{name}.fluxes takes more {species} than can get there"
        return None
