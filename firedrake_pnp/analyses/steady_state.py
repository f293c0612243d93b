"""What the analyses in which things move share. By itself, it finds steady states."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..description.analyses.requirements import check_flow
from ..description.case import Case
from ..description.geometry.shapes import Shape
from ..description.schema.parameters import Setting
from ..errors import CaseWarning, InputError
from ..formulations.applied_field import AppliedField
from ..formulations.base import Formulation
from ..formulations.controls import controls
from ..formulations.dynamic import Dynamic
from ..formulations.exchanges import components
from ..formulations.reduced import Reduced
from ..meshing.grid import Grid
from .adaptive_transport import Motion, mean_velocity
from .branch import Branch, assign, mean_potentials
from .depletion import warn_if_overlimiting
from .driver import Context, Driver, Memory, Row, error_columns
from .equilibrium import Equilibrium
from .estimates.adaptive import Callback
from .terminals import Terminals


def _growth_on_moving(start: Formulation) -> float:
    """Return at most how many times an equilibrium's unknowns the dynamics have on its mesh."""
    cell, dimension = start.cell, start.grid.dimension
    added = start.mixture.size + sum(map(len, components(cell, start.mixture).values()))
    velocity = dimension * (1 + 1 / start.degree) ** dimension if cell.has_flow(dimension) else 0
    return 1 + (added + velocity) / len(start.fields)


def _warn_of_endless_electrodes(start: Formulation, field: Sequence[float]) -> None:
    applied = AppliedField(start.cell, start.grid, start.scalars, start.parameters, 2)
    for axis in filter(field.__getitem__, applied.crossed):
        warnings.warn(
            f"an electrode crosses the periodic seam along {'xyz'[axis]}, so it cannot be an "
            "equipotential in the applied field. Electrodes are taken for walls with a given ζ",
            CaseWarning,
            stacklevel=1,
        )


class SteadyStateDriver(Driver):
    """Starts from an equilibrium, on a mesh refined for the equilibria at the potentials it meets.

    Until `is_ready` its state is such an equilibrium. `prepared` lists the parameters of those
    that are behind it.
    """

    is_memoryless = False
    _is_overlimiting = False

    def __init__(self, context: Context, formulation: Formulation, memory: Memory) -> None:
        self.context, self.case, self.analysis = context, context.case, context.case.request
        self.scales, self.numerics = (
            formulation.scales,
            self.case.numerics_in(formulation.grid.dimension),
        )
        self.mesh_error = memory.get("mesh_error", math.nan)
        self.prepared: list[dict[str, float]] = memory.get("prepared", [])
        self._start: Driver | None = None
        if isinstance(formulation, Dynamic):
            self._install(formulation, memory)
        else:
            self._start_on(formulation, memory)

    @staticmethod
    def check(case: Case, formulation: Formulation) -> None:
        analysis, dimension = case.request, formulation.grid.dimension
        if len(getattr(analysis, "field", ())) not in (0, dimension):
            raise InputError(f"{analysis.section}.field", f"needs {dimension} component(s)")
        check_flow(case.cell, dimension)
        is_uneven = case.cell.gels or getattr(analysis, "inertia", False)
        if case.forces and is_uneven and case.cell.has_flow(dimension):
            raise InputError(
                "output.forces", "cannot go with a flow that has inertia or meets a gel"
            )
        if any(field := getattr(analysis, "field", ())) and not isinstance(
            case.cell.geometry, Shape
        ):
            _warn_of_endless_electrodes(formulation, field)
        # It refuses a current in the wrong unit.
        controls(formulation.surfaces, formulation.scales, case.cell.currents)

    @staticmethod
    def formulate(case: Case, grid: Grid, degree: int, memory: Memory) -> Formulation:
        if not memory or memory.get("is_preparing"):
            return Reduced(case.cell, grid, degree)
        inertia, field = (
            getattr(case.analysis, "inertia", False),
            getattr(case.analysis, "field", ()),
        )
        return Dynamic(case.cell, grid, degree, inertia, any(field))

    @property
    def is_ready(self) -> bool:
        return self._start is None

    @property
    def current(self) -> Branch:
        return self._start.current if self._start else self.motion.current

    def _start_on(self, formulation: Formulation, memory: Memory) -> None:
        # A transient's own estimate covers the start, and a line is graded well enough for it.
        is_line = isinstance(self.case.cell.geometry, Shape) and formulation.grid.dimension == 1
        is_estimated = self.numerics.estimate_error and not (is_line and self.analysis.follows_time)
        numerics = replace(self.numerics, petsc={}, estimate_error=is_estimated)
        plain = replace(self.case, numerics=numerics, forces=())
        self._start = Driver(replace(self.context, case=plain), formulation, memory)
        self._start.equilibrium.most_unknowns /= _growth_on_moving(formulation)

    def _install(self, formulation: Dynamic, memory: Memory) -> None:
        self.motion = Motion(formulation, self.numerics, self.context.effort, self.case.forces)
        self.motion.current.path.step = memory.get("step", 1.0)
        self.motion.worst_miss = memory.get("worst_miss", 0.0)

    def setting(self, point: float) -> Setting:
        return self.analysis.setting(self.case.cell, point)

    def equilibria(self) -> list[Setting]:
        """The settings to refine the mesh for. The run starts from the last."""
        return [self.setting(self.analysis.points[0])]

    def resting(self, setting: Setting) -> Setting:
        """With no applied field and no exchange, and the electrolyte's bulk in every reservoir."""
        cell = self.case.cell
        own = {p.name for k in cell.surfaces for e in cell.effects[k] for p in e.parameters}
        own -= {p.name for each in cell.surface_fluxes.values() for p in each.parameters}
        off = {k: 0.0 for k, p in cell.parameters.items() if p.switches_on and k not in own}
        return {**setting, **off}

    def is_prepared_for(self, setting: Setting) -> bool:
        """An earlier release's record has fewer parameters."""
        wanted = self.scales.parameters(setting).items()
        return any(known.items() <= wanted for known in self.prepared)

    def _visit(self, equilibrium: Equilibrium, setting: Setting, after_step: Callback) -> None:
        driven = self.analysis.driven(self.case.cell)
        cell = self.case.cell
        electrode = driven if driven in cell.electrodes and driven not in cell.floating else None
        errors = equilibrium.reach(self.resting(setting), electrode, after_step)
        self.mesh_error = float(np.fmax(self.mesh_error, errors.get("charge", math.nan)))
        if not self.is_prepared_for(setting):
            self.prepared.append(self.scales.parameters(setting))

    def prepare(self, after_step: Callback) -> None:
        assert self._start is not None
        equilibrium = self._start.equilibrium
        *extremes, first = self.equilibria()
        for setting in extremes:
            if not self.is_prepared_for(setting):
                self._visit(equilibrium, setting, after_step)
        self._visit(equilibrium, first, after_step)
        start = self.current.formulation
        dynamic = self.formulate(self.case, start.grid, start.degree, {"is_preparing": False})
        assert isinstance(dynamic, Dynamic)
        fields = {**start.nodal_values(), "mu": dynamic.carried(mean_potentials(start))}
        position, given = self.current.path.position, self.case.cell.currents
        multipliers = [0.0] * (len(dynamic.multipliers) - len(given))
        multipliers += [self.current.system.at.get(f"{name}.potential", 0.0) for name in given]
        assign(dynamic, fields, multipliers, position)
        self._install(dynamic, {"worst_miss": equilibrium.worst_miss})
        self.motion.obstacle = self.motion.obstacle or equilibrium.obstacle
        # Its quadrature differs from the equilibrium's, and so does its steady state, slightly.
        self.motion.current.newton.solve()
        self._start = None

    def memory(self) -> dict[str, Any]:
        own = {"mesh_error": self.mesh_error, "prepared": self.prepared}
        if self._start:
            return {**self._start.memory(), **own, "is_preparing": True}
        return {"step": self.current.path.step, "worst_miss": self.motion.worst_miss, **own}

    def reach(self, point: float, after_step: Callback) -> Row:
        if not self.is_ready:
            self.prepare(after_step)
        own, errors = self.solve(point, after_step)
        setting = self.setting(point)
        row = self.current.columns(setting) | self.given(setting)
        row["charge_error"] = float(np.fmax(self.mesh_error, errors.get("charge", math.nan)))
        return (
            row | own | self.motion.force_columns(errors) | error_columns(errors, self.estimated())
        )

    def estimated(self) -> list[str]:
        """The quantities that have a column for their error, beside the charge."""
        formulation = self.current.formulation
        dimension = formulation.grid.dimension
        return ["current", *["flow"] * (dimension > 1 and self.case.cell.has_flow(dimension))]

    def solve(self, point: float, after_step: Callback) -> tuple[Row, dict[str, float]]:
        """The analysis's own columns, and the estimated errors."""
        setting, motion = self.setting(point), self.motion
        driven = self.analysis.driven(self.case.cell)
        motion.move(self.scales.parameters(setting), after_step)
        errors = motion.adapt(lambda: motion.estimate(driven), after_step)
        self._warn_if_overlimiting()
        terminals, scales = Terminals(self.current), self.scales
        row = self.mean_velocity() | terminals.columns(setting)
        if driven and self.case.cell.conducts(driven):
            G = terminals.conductance(driven) / terminals.areas[driven]
            row["conductance_S_m2"] = G = G * scales.current_density / scales.potential
            if (grid := self.current.formulation.grid).area_power == 2:
                row["conductance_S"] = G * terminals.areas[driven] * grid.full_angle * grid.unit**2
            row |= error_columns(errors, ["conductance"])
        elif driven:
            row["capacitance_F_m2"] = self.current.capacitance(driven) * scales.capacitance
            row |= error_columns(errors, ["capacitance"])
        return row, errors

    def _warn_if_overlimiting(self) -> None:
        formulation = self.current.formulation
        assert isinstance(formulation, Dynamic)
        self._is_overlimiting = self._is_overlimiting or warn_if_overlimiting(formulation)

    def mean_velocity(self) -> Row:
        if self.current.formulation.grid.dimension == 1:
            return {}
        velocity = (mean_velocity(self.current) * self.scales.velocity).tolist()
        if self.current.formulation.grid.radial_power:
            # Radial velocities cancel round the axis.
            velocity[0] = 0.0
        return {f"mean_velocity_{axis}_m_s": v for axis, v in zip("xyz", velocity, strict=False)}

    def finish(self) -> None:
        (self._start.equilibrium if self._start else self.motion).warn_if_inaccurate()
