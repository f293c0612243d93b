"""What a cell predicts for one set of measurements, as a fit changes the cell."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analyses.branch import Branch, Evaluator, assign
from ..analyses.impedance import response
from ..analyses.terminals import Terminals
from ..description.analyses.fit import Data
from ..description.analyses.quantities import DataPoints
from ..description.case import Case
from ..description.cell import Cell
from ..description.numeric_keys import with_values
from ..description.schema import handles
from ..description.schema.outputs import Columns
from ..errors import InputError
from ..formulations.formulation import Formulation
from ..parallel import Comm
from ..runs.results import Result
from ..solvers.nonlinear.continuation import Callback, StepFailed
from ..solvers.nonlinear.newton import Effort
from .sensitivity import Neighbour, Observable, slope_derivative, state_tangent, value_derivative

# Two cells that differ from the present one along a key, each with how far.
Pair = Sequence[tuple[Cell, float]]
NO_AREA = "area is missing: the data are totals, and this geometry has no finite area of its own"
Runner = Callable[[Case], Result]


@dataclass(frozen=True)
class Measured:
    """A set of data, and the case that gives it but for the fitted keys."""

    data: Data
    points: DataPoints
    electrode: str
    case: Case

    def case_for(self, cell: Cell) -> Case:
        if self.data.concentration:
            cell = with_values(cell, {("concentration",): self.data.concentration})
        if self.data.potential is not None:
            biased = replace(cell.boundaries[self.electrode], potential=self.data.potential)  # type: ignore[call-arg]
            cell = replace(cell, boundaries={**cell.boundaries, self.electrode: biased})
        return replace(self.case, cell=cell).checked()


class Model:
    """By itself it solves each cell afresh, and takes differences.

    `step` is for those, and `noise` is their relative error. `roughness` is the relative size of
    the jumps in the values as a key changes. A `survey` comes before the rest.
    """

    def __init__(
        self, measured: Measured, run: Runner, comm: Comm, after_step: Callback = lambda: None
    ) -> None:
        self.measured, self.run, self.comm, self.after_step = measured, run, comm, after_step
        self.step = self.noise = self.roughness = self.tolerance = 0.0
        self._surveys, self._factor, self.current_unit = 0, 1.0, "A"

    def survey(self, cell: Cell) -> np.ndarray:
        """The values to the case's tolerance, as the data have them."""
        case = self.measured.case_for(cell)
        result, self._surveys = self.run(case), self._surveys + 1
        self.tolerance = case.numerics.tolerance_in(result.summary["mesh"]["dimension"])
        self.tolerance = max(self.tolerance, getattr(case.analysis, "tolerance", 0.0))
        self.current_unit = {"1": "A/m^2", "m": "A/m", "m^2": "A"}[
            result.summary["mesh"]["area_unit"]
        ]
        self.adopt(result)
        return self._read(result)

    def adopt(self, result: Result) -> None:
        """Time steps and meshes change in jumps, and a difference must span many of those."""
        self.step = self.noise = min(2 * self.tolerance**0.5, 0.05)
        self.roughness = self.tolerance

    def _read(self, result: Result) -> np.ndarray:
        measured, kind = self.measured, self.measured.data.kind
        if measured.points.is_total:
            if result.summary["mesh"]["area_unit"] != "m^2":
                raise InputError("fit.data", NO_AREA)
            own = [
                b for b in result.summary["mesh"]["boundaries"] if b["name"] == measured.electrode
            ]
            self._factor = own[0]["area"] ** kind.area_power
        return self.read(result.table)

    def read(self, table: Columns) -> np.ndarray:
        """Return the values at the data's points, given the columns of results.csv."""
        measured, request = self.measured, self.measured.case.request
        values = measured.data.kind.values(table, measured.electrode, measured.points, request)
        return self._factor * values

    def values(self, cell: Cell) -> np.ndarray:
        """A transient's estimate doubles its cost, and is left out until a survey disagrees."""
        case = self.measured.case_for(cell)
        if case.request.follows_time and self._surveys == 1:
            case = replace(case, numerics=replace(case.numerics, estimate_error=False))
        return self._read(self.run(case))

    def derivatives(self, values: np.ndarray, pairs: Sequence[Pair]) -> np.ndarray:
        """A column for each pair, at the cell whose `values` were the last to be found."""
        columns = []
        for pair in pairs:
            # One side is enough for a search, and halves its cost.
            cell, offset = pair[0] if pair[0][1] else pair[1]
            columns.append((self.values(cell) - values) / offset)
        return np.column_stack(columns)


class SteadyModel(Model):
    """On the mesh of the last survey. Each point starts from its state in the last cell."""

    def adopt(self, result: Result) -> None:
        self.step, self.noise = 3e-4, 1e-5
        self._pattern = result.solution._formulation
        self._states: dict[int, np.ndarray] = {}
        self._order = list(range(len(self.measured.points.x)))[::-1]

    def formulation(self, case: Case) -> Formulation:
        formulation = self._pattern.rebuilt(cell=case.cell)
        assign(formulation, {}, [], formulation.scales.at_rest(case.request.settings(case.cell)[0]))
        return formulation

    def values(self, cell: Cell) -> np.ndarray:
        self.case = case = self.measured.case_for(cell)
        self.branch = branch = Branch(self.formulation(case), case.numerics.petsc, Effort())
        old = self._states or {self._order[0]: Evaluator(self._pattern).system.x}
        if len(old[self._order[0]]) != branch.system.layout.size:
            raise StepFailed("the equations have changed their form")
        states, found, drift = {}, {}, 0.0
        for index in self._order:
            target = self.target(branch, case, index)
            if index in old:
                branch.path.leap(target, old[index] + drift, self.after_step)
                drift = branch.system.x - old[index]
            else:
                branch.path.advance(target, self.after_step)
            states[index], found[index] = branch.system.x, self.observe(branch, index)
            self.after_step()
        self._states = states
        return self._factor * np.array([found[index] for index in sorted(found)])

    def target(self, evaluator: Evaluator, case: Case, index: int) -> dict[str, float]:
        setting = case.request.setting(case.cell, case.request.points[index])
        return evaluator.formulation.scales.parameters(setting)

    def derivatives(self, values: np.ndarray, pairs: Sequence[Pair]) -> np.ndarray:
        branch, request, rows = self.branch, self.case.request, []
        sides = [[(self.neighbour(cell), offset) for cell, offset in pair] for pair in pairs]
        for index, point in enumerate(request.points):
            branch.path.settle(self.target(branch, self.case, index))
            branch.newton.restore(self._states[index])
            branch.linear.update()
            near = [
                [Neighbour(g, h, request.setting(g.cell, point)) for g, h in own] for own in sides
            ]
            rows.append(self.differentiate(index, near))
            self.after_step()
        return self._factor * np.array(rows)

    def neighbour(self, cell: Cell) -> Evaluator:
        return Evaluator(self.formulation(self.measured.case_for(cell)))

    def observe(self, branch: Branch, index: int) -> complex:
        """Per area, in SI units."""
        raise NotImplementedError

    def differentiate(self, index: int, pairs: list[list[Neighbour]]) -> list[complex]:
        raise NotImplementedError


class ChargeModel(SteadyModel):
    @property
    def reading(self) -> Observable:
        name = self.measured.electrode
        return Observable(
            lambda at: at.response(name),
            lambda branch, dx: branch.change(name, dx, {}),
            lambda at: at.formulation.scales.charge,
        )

    def observe(self, branch: Branch, index: int) -> complex:
        own = branch.cell.surfaces.index(self.measured.electrode)
        return branch.responses()[own] * self.reading.unit(branch)

    def differentiate(self, index: int, pairs: list[list[Neighbour]]) -> list[complex]:
        return [value_derivative(self.branch, self.reading, pair) for pair in pairs]


class CapacitanceModel(ChargeModel):
    def observe(self, branch: Branch, index: int) -> complex:
        return branch.capacitance(self.measured.electrode) * branch.formulation.scales.capacitance

    def differentiate(self, index: int, pairs: list[list[Neighbour]]) -> list[complex]:
        branch, name = self.branch, self.measured.electrode
        variable, tangent = branch.cell.drives[name].variable, branch.tangent(name)
        return [slope_derivative(branch, self.reading, pair, variable, tangent) for pair in pairs]


class CurrentModel(ChargeModel):
    @property
    def reading(self) -> Observable:
        name, functional = self.measured.electrode, handles.current(self.measured.electrode)
        return Observable(
            lambda at: at.system.reading(at.system.weak_form.functionals[functional]),
            lambda branch, dx: branch.linear.change_of(functional, dx),
            lambda at: at.formulation.scales.current_density / at.surfaces.areas[name],
        )

    def observe(self, branch: Branch, index: int) -> complex:
        return Terminals(branch).current(self.measured.electrode) * self.reading.unit(branch)


class SpectrumModel(SteadyModel):
    """The steady state's derivative is a tangent. A neighbour's response needs its own factors."""

    def neighbour(self, cell: Cell) -> Branch:
        case = self.measured.case_for(cell)
        return Branch(self.formulation(case), case.numerics.petsc, Effort())

    def observe(self, branch: Branch, index: int) -> complex:
        scales = branch.formulation.scales
        rate = 2 * math.pi * self.measured.points.x[index] * scales.time
        Z = response(branch, self.measured.electrode, rate)[0]
        return Z * scales.potential / scales.current_density

    def differentiate(self, index: int, pairs: list[list[Neighbour]]) -> list[complex]:
        found = []
        for pair in pairs:
            dx, ends = state_tangent(self.branch, pair), []
            for each in pair:
                assert isinstance(each.evaluator, Branch)
                each.place(self.branch.system.x + each.offset * dx, {})
                ends.append(self.observe(each.evaluator, index))
            found.append((ends[0] - ends[1]) / (pair[0].offset - pair[1].offset))
        return found
