"""How an analysis is carried out: one solver for each, which goes from one point to the next."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd

from ..description.analyses.analysis import Columns
from ..description.case import Case
from ..description.schema.parameters import Setting
from ..formulations.base import Formulation
from ..formulations.condensed import Condensed
from ..meshing.grid import Grid
from ..meshing.layers.forecast import LayerForecast
from ..plotting.style import Figure
from ..solvers.linear.options import solver_choices
from ..solvers.nonlinear.newton import Effort
from .branch import FORMULATIONS, Branch
from .equilibrium import Equilibrium
from .estimates.adaptive import Callback

Row = dict[str, float]
# What a checkpoint keeps for a solver, beside the state and the parameters, as JSON.
Memory = Mapping[str, Any]


def error_columns(errors: Mapping[str, float], names: Sequence[str]) -> Row:
    """NaN where nothing was estimated."""
    return {f"{name}_error": errors.get(name, math.nan) for name in names}


@dataclass(frozen=True)
class Context:
    case: Case
    effort: Effort
    forecast: LayerForecast | None
    # The fields of the checkpoint that the run goes on from.
    stored: Mapping[str, fd.Function]
    # Gives the rows that are finished, in their order.
    rows: Callable[[], Sequence[Row]]


class Driver:
    """By itself, it finds the equilibrium at each point, and refines the mesh for it."""

    # Whether a restart can go on from the bulk, on another mesh, and lose no more than time.
    is_memoryless = True

    def __init__(self, context: Context, formulation: Formulation, memory: Memory) -> None:
        self.context, self.case = context, context.case
        self.equilibrium = Equilibrium(
            formulation, self.case.numerics, context.effort, context.forecast, self.case.forces
        )
        self.current.path.step = memory.get("step", 1.0)
        self.equilibrium.worst_miss = memory.get("worst_miss", 0.0)

    @staticmethod
    def formulate(case: Case, grid: Grid, degree: int, memory: Memory) -> Formulation:
        """The one to start from, or with a `memory` the one that a checkpoint holds."""
        # PETSc options may name the splits of the whole block, so they get all of it.
        if case.numerics.formulation == "full" and not solver_choices(case.numerics.petsc):
            return Condensed(case.cell, grid, degree)
        return FORMULATIONS[case.numerics.formulation](case.cell, grid, degree)

    @staticmethod
    def check(case: Case, formulation: Formulation) -> None:
        """Refuse a case that does not fit its mesh."""

    @staticmethod
    def check_restart(case: Case, record: Mapping[str, Any], rows: Mapping[int, Row]) -> None:
        """Refuse what differs from the checkpoint in a way that its record does not show."""

    @staticmethod
    def figures(case: Case, table: Columns) -> Iterator[tuple[str, Figure]]:
        """With their file names, which the analysis lists."""
        return iter(())

    @classmethod
    def tabulate(cls, table: Columns) -> Columns:
        """Return the columns of results.csv, given those of the rows."""
        return table

    @staticmethod
    def findings(case: Case, table: Columns) -> dict[str, Any]:
        """What it adds to the summary."""
        return {}

    @property
    def current(self) -> Branch:
        return self.equilibrium.current

    @property
    def time(self) -> float:
        """The time reached, in s."""
        return 0.0

    def memory(self) -> dict[str, Any]:
        return {"step": self.current.path.step, "worst_miss": self.equilibrium.worst_miss}

    def saved(self) -> tuple[dict[str, fd.Function], dict[str, Any]]:
        """Return the fields that a checkpoint keeps, and the `Memory`."""
        return dict(self.current.formulation.whole().fields), self.memory()

    def reach(self, point: float, after_step: Callback) -> Row:
        """Solve at a point, and give its row of results."""
        request, cell = self.case.request, self.case.cell
        setting, electrode = request.setting(cell, point), request.driven(cell)
        errors = self.equilibrium.reach(setting, electrode, after_step)
        own = {}
        if electrode:
            unit = self.current.formulation.scales.capacitance
            own["capacitance_F_m2"] = self.current.capacitance(electrode) * unit
        row = self.current.columns(setting) | own | self.given(setting)
        row |= self.equilibrium.force_columns(errors)
        return row | error_columns(errors, ["charge", *["capacitance"] * bool(electrode)])

    def given(self, setting: Setting) -> Row:
        listed = self.case.request.listed(self.case.cell)
        return {each.column: setting[each.name] / each.column_unit for each in listed}

    def finish(self) -> None:
        self.equilibrium.warn_if_inaccurate()
