"""Steady states in which things move, and the errors of their currents and flows."""

import math
from collections.abc import Sequence
from functools import cached_property

import firedrake as fd
import numpy as np

from ..description.cell import APPLIED_FIELD
from ..description.numerics import Numerics
from ..errors import ConvergenceError
from ..formulations.base import Formulation
from ..formulations.dynamic import Dynamic
from ..internals import functional
from ..solvers.nonlinear.continuation import Position, Stalled, StepFailed
from ..solvers.nonlinear.newton import Effort
from .branch import Branch
from .estimates.adaptive import Adaptive, Callback, Estimate
from .estimates.equilibrium import named, surface_errors
from .estimates.transport import DIFFUSION, FIELD, PLAIN, SPEED, VISCOSITY, Twin
from .terminals import Terminals

# A flow counts as small beside that which a wall at this many kT/e would drive.
SMALL_ZETA = 0.1
# In kT/e, the first step in a bias. It drops across the cell, and not across a layer.
BIAS_STEP = 8.0
# By dimension, the share of numerics.max_unknowns that the twin may have. At the default, that
# takes about 10 GB in 3D, and 20 GB in 2D.
TWIN_SHARES = {2: 1.0, 3: 0.6}


def mean_velocity(branch: Branch) -> np.ndarray:
    formulation = branch.formulation
    assert isinstance(formulation, Dynamic)
    if not formulation.has_flow:
        return np.zeros(formulation.grid.dimension)
    integrals = [fd.assemble(v * formulation.w * formulation.dx) for v in formulation.velocity]
    return np.array(integrals) / formulation.volume


def _growth(formulation: Dynamic) -> float:
    """Return about the factor by which one degree more multiplies the unknowns."""
    sizes = [field.function_space().dim() for field in formulation.fields.values()]
    degrees = np.array([field.ufl_element().degree() for field in formulation.fields.values()])
    return float(np.average((1 + 1 / degrees) ** formulation.grid.dimension, weights=sizes))


class Motion(Adaptive):
    def __init__(
        self, formulation: Dynamic, numerics: Numerics, effort: Effort, bodies: Sequence[str] = ()
    ) -> None:
        super().__init__(formulation, numerics, effort, bodies)
        self._twin: Twin | None = None
        self._step = 1
        dimension = formulation.grid.dimension
        if dimension > 1:
            self.most_unknowns *= TWIN_SHARES[dimension] / _growth(formulation)
        is_too_large = self.current.system.layout.total > self.most_unknowns
        if dimension == 3 and is_too_large and formulation.degree > 1:
            self._step = -1
            self.obstacle = self.obstacle or (
                "it is a cautious one, from a lower degree, since a sharper one would pass what "
                "numerics.max_unknowns allows in 3D. Raise that if there is memory for it"
            )

    def _branch(self, formulation: Formulation) -> Branch:
        branch = super()._branch(formulation)
        for name in self.cell.reservoirs if formulation.grid.dimension > 1 else ():
            if name not in self.cell.currents:
                branch.path.set_unit(f"{name}.potential", BIAS_STEP)
        return branch

    @property
    def twin(self) -> Twin:
        self._twin = self._twin or Twin(self.current, self._step)
        return self._twin

    def richer(self) -> tuple[Branch, float]:
        return self.twin.rich, self.twin.weight

    def forget(self) -> None:
        self._twin = None

    def move(self, target: Position, after_step: Callback) -> None:
        """Follow the steady state to these parameters."""
        try:
            self._start_exchanges(target, after_step)
            Terminals(self.current).pace()
            self.advance(target, lambda: self.estimate(None), after_step)
        except (Stalled, StepFailed) as failure:
            raise ConvergenceError(f"{self._dead_end(target)}: {failure}") from None

    def _start_exchanges(self, target: Position, after_step: Callback) -> None:
        """With the potentials held. An electrode at a given current then takes that which flows."""
        onsets = {name: target[name] for name in self.cell.onsets}
        self.advance(onsets, lambda: self.estimate(None), after_step)
        position, terminals = dict(self.current.path.position), Terminals(self.current)
        for control in self.current.system.weak_form.controls:
            if position.get(control.release, 1) < 1:
                found = terminals.current(control.flux.removesuffix(".current"))
                position |= {control.release: 1.0, control.target: found / control.target_factor}
        if position != self.current.path.position:
            self.current.path.settle(position)

    def _dead_end(self, target: Position) -> str:
        position = self.current.path.position
        for name, each in self.cell.surface_fluxes.items():
            if each.current and position[each.current.variable] != target[each.current.variable]:
                return (
                    f"no steady state was found for boundary.{name}.current, which is likely more "
                    f"than {' and '.join(map(str, each.reactions))} can carry"
                )
        return "the steady branch folds or ends"

    @cached_property
    def _transport(self) -> np.ndarray:
        """Each ion's diffusivity times its typical density."""
        formulation = self.current.formulation
        mixture, ions = formulation.mixture, self.cell.electrolyte.ions
        D = np.array([ion.diffusivity for ion in ions]) / formulation.scales.diffusivity
        return D * mixture.shares[:-1] * mixture.bulk_densities.sum()

    @cached_property
    def _conductivity(self) -> float:
        """That of the bulk."""
        return float(np.maximum(self.cell.electrolyte.charges**2, 1e-6) @ self._transport)

    def supply(self, name: str) -> float:
        """The `_transport` of the solute that limits what passes through a surface."""
        exchange, electrolyte = self.cell.surface_fluxes[name], self.cell.electrolyte
        rows = [*exchange.changes(electrolyte), *np.diag(exchange.given(electrolyte))]
        own = [self._transport[row != 0].min() for row in rows if row.any()]
        return float(max(own, default=self._conductivity))

    @property
    def _applied_field(self) -> float:
        return math.hypot(*(self.current.system.values[each.variable] for each in APPLIED_FIELD))

    def least_current(self, name: str) -> float:
        """What the error of a smaller current through a boundary is relative to.

        That is the least that rounding allows, or under an applied field, which can leave through
        the boundary that it enters by, a share of what it drives.
        """
        current, layout = self.current, self.current.system.layout
        voltage = max(layout.norm(current.system.x[layout.slices["mu"]]), 1.0)
        field = 1e-12 / self.tolerance * voltage / current.formulation.extent
        carried = self.supply(name) if name in self.cell.surface_fluxes else self._conductivity
        return carried * current.surfaces.areas[name] * (field + 0.1 * self._applied_field)

    def potential_error(self, name: str) -> float:
        """Of a terminal at a given current. Near 0 V it is relative to kT/e."""
        ours, better = (Terminals(each).potential(name) for each in (self.current, self.twin.rich))
        return abs(ours - better) / max(abs(better), 1.0)

    def flow_error(self, currents: dict[str, float]) -> float:
        """Of the reservoirs' flows and the mean velocity. `currents` are their typical ones."""
        twin, fine = self.twin, self.twin.fine
        if not fine.has_flow or fine.grid.dimension == 1:
            return 0.0
        applied = self._applied_field
        mobility = SMALL_ZETA / (fine.scales.coupling * fine.scales.viscosity)
        ours, better = Terminals(self.current), Terminals(twin.rich)
        errors = [
            abs(ours.flow(name) - better.flow(name))
            / max(abs(better.flow(name)), mobility * currents[name] / self._conductivity)
            for name in self.cell.reservoirs
        ]
        voltage = max(twin.rich.largest_potential(), 1.0)
        square = functional(fd.inner(fine.velocity, fine.velocity) * fine.w * fine.dx)()
        speed = max(math.sqrt(square / fine.volume), mobility * (applied or voltage / fine.extent))
        miss = np.linalg.norm(mean_velocity(self.current) - mean_velocity(twin.rich))
        return max(float(miss) / speed, *errors, 0.0)

    def _conductances(self, driven: str | None) -> dict[str, float]:
        """Return the size of each terminal's dI/dV. Two terminals share one, and so one solve."""
        ours = Terminals(self.current)
        # The driven terminal comes last, so that its tangent stays at hand for the next step.
        names = sorted(ours.names, key=lambda name: (ours.is_controlled(name), name == driven))
        if len(names) == 2 and all(map(self.cell.conducts, names)):
            return dict.fromkeys(names, abs(ours.conductance(names[-1])))
        return {name: abs(ours.conductance(name)) for name in names}

    def estimate(self, driven: str | None) -> Estimate:
        """At the present steady state, and for the conductance or the capacitance of `driven`."""
        twin, primal, cell = self.twin, self.current, self.cell
        try:
            is_solved = twin.solve(enough=min(0.3 * self.tolerance**0.5, 0.01))
        except StepFailed:
            unknowns = twin.rich.system.layout.total
            self.forget()
            self.obstacle = (
                f"the estimate's {unknowns:,} unknowns could not be factored; is memory short?"
            )
            return Estimate(
                dict.fromkeys(["charge", "current", "flow"], math.inf), lambda: np.zeros(0)
            )
        if not is_solved:
            cells = twin.energies(twin.difference())
            return Estimate(
                dict.fromkeys(["charge", "current", "flow"], 1.0),
                lambda: np.sum([twin.shares(cells[k]) for k in (DIFFUSION, FIELD, PLAIN)], axis=0),
            )
        electrode = driven if driven in cell.electrodes and not cell.conducts(driven) else None
        errors = named(surface_errors(primal, twin.rich, electrode)[0], electrode)
        ours, better = Terminals(primal), Terminals(twin.rich)
        G = self._conductances(driven)
        # What faces a given current has no conductance of its own.
        given = max((G[k] for k in ours.names if ours.is_controlled(k)), default=0.0)
        typical = {k: max(abs(better.current(k)), G[k], given, self.least_current(k)) for k in G}
        typical |= {k: max(typical[k], *abs(better.fluxes(k))) for k in cell.surface_fluxes}
        misses = [abs(ours.current(k) - better.current(k)) / typical[k] for k in ours.names]
        misses += map(self.potential_error, ours.names)
        cells, own = twin.energies(twin.difference()), twin.energies(twin.rich.system.x, True)
        # The floor is the power of a thousandth of kT/e, on a terminal or across the cell.
        ohmic = self._conductivity * twin.fine.volume / twin.fine.extent**2
        floor = 1e-6 * min(typical.values(), default=ohmic)
        power = max(twin.total(own[DIFFUSION] + own[VISCOSITY]), floor)
        dissipation = (cells[DIFFUSION] + cells[VISCOSITY]) / power
        errors |= {"current": max([twin.total(dissipation), *misses])}
        errors |= {"flow": self.flow_error(typical)}
        if driven and cell.conducts(driven):
            voltage = max(abs(ours.potential(k) - ours.potential(driven)) for k in ours.names)
            scale = max(G[driven], typical[driven] / max(voltage, 1.0))
            errors["conductance"] = (
                abs(ours.conductance(driven) - better.conductance(driven)) / scale
            )

        return Estimate(
            twin.weighed(errors),
            lambda: self._indicators(errors, cells, own, driven),
            energy=lambda: twin.distance(driven),
        )

    def _indicators(
        self, errors: dict[str, float], cells: np.ndarray, own: np.ndarray, driven: str | None
    ) -> np.ndarray:
        """`cells` are the energies of the difference, and `own` those of the state."""
        twin = self.twin
        power = max(twin.total(own[DIFFUSION] + own[VISCOSITY]), 1e-200)
        field = cells[FIELD] / max(twin.total(own[FIELD]), 1e-200)
        # An error in φ is one in the ions' densities, and so in what they carry.
        transport = twin.shares((cells[DIFFUSION] + cells[VISCOSITY]) / power + 0.1 * field)
        flow = (twin.shares(cells[VISCOSITY]) + twin.shares(cells[SPEED]) + transport) / 3
        parts = {"charge": twin.shares(field), "current": transport, "flow": flow}
        if driven:
            tangent = twin.tangent_energies(driven)
            parts["capacitance"] = twin.shares(tangent[FIELD])
            parts["conductance"] = twin.shares(tangent[DIFFUSION] + 0.1 * field)
        return np.sum([error * parts[name] for name, error in errors.items()], axis=0)
