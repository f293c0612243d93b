"""Time steps from an equilibrium or a steady state."""

import math
import warnings
from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import Any

import firedrake as fd
import numpy as np

from ...description.analyses.analysis import Columns
from ...description.analyses.transient import Evolution, drive_of, waveforms
from ...description.boundaries.electrode_reaction import REVERSIBLE
from ...description.case import Case
from ...description.schema.parameters import Setting
from ...description.schema.records import is_function
from ...errors import AccuracyWarning, CaseWarning, InputError, ResolutionError
from ...formulations.base import Formulation
from ...formulations.dynamic import Dynamic
from ...formulations.reduced import Reduced
from ...meshing.grid import Grid
from ...plotting.figures import RESPONSES, curves, scaled
from ...plotting.style import Figure
from ...runs.results import stacked
from ...solvers.assembly.jacobian import integral
from ...solvers.nonlinear.continuation import Stalled
from ...solvers.time.control import ErrorScales
from ...solvers.time.integrator import Clock
from ...solvers.time.schedule import Schedule
from ..branch import Branch, assign
from ..driver import Memory, Row
from ..estimates.adaptive import Attempt, Callback, Estimate
from ..steady_state import SteadyStateDriver
from ..terminals import terminal_columns
from .fluxes import TerminalFluxes
from .stepping import Fallback, TimeStepping
from .time_error import ERROR, FLOOR, with_time_error

# The errors of all steps may add up to this many times the tolerance of one, with no warning.
ACCUMULATED = 20
# At half of that, the steps since the last row are taken again, down to this share of it.
LEAST_SHARE = 1 / 64
# A current whose error is this share of it is no result, unless the tolerance asked for as little.
USELESS = 0.3
# So many finer meshes are tried for one row if the steps stall.
MOST_STALLS = 4


class TransientDriver(SteadyStateDriver):
    """If a row misses a tolerance, it goes back to the row before, for a finer mesh or steps."""

    # Whether the currents' errors are relative to the largest in the table, and not to their own.
    is_relative_to_peak = False
    analysis: Evolution
    _milestone: Fallback
    # The share of the tolerance that the steps keep to from t = 0.
    _first_share = 1.0

    @staticmethod
    def check_restart(case: Case, record: Mapping[str, Any], rows: Mapping[int, Row]) -> None:
        """Functions are not stored, so compare them at the finished times and the one reached."""
        reached, scales = record["time"], record["scales"]
        for drive in filter(lambda each: each.switches_on, case.cell.parameters.values()):
            if not is_function(drive.given):
                continue
            listed = [row for row in rows.values() if not drive.column.endswith(RESPONSES)]
            known = [(row["time_s"], row[drive.column]) for row in listed if drive.column in row]
            if reached > 0:
                known.append((reached, drive.in_si(record["position"][drive.variable], scales)))
            if not all(math.isclose(drive.at(t), value, abs_tol=1e-12) for t, value in known):
                raise InputError(
                    "--restart", f"the case differs from the checkpoint's in boundary.{drive.name}"
                )
        if any(
            t < reached * (1 - 1e-12) for k, t in enumerate(case.request.points) if k not in rows
        ):
            raise InputError(
                "--restart", f"transient.times can be added only after the {reached:g} s reached"
            )

    @staticmethod
    def figures(case: Case, table: Columns) -> Iterator[tuple[str, Figure]]:
        times = table["time_s"]
        figure = curves(*scaled("time_s", times), table, RESPONSES)
        for axes in figure.axes if 0 < 100 * times.min() < times.max() else ():
            axes.set_xscale("log")
        yield "curves.png", figure

    @classmethod
    def tabulate(cls, table: Columns) -> Columns:
        return with_time_error(table, cls.is_relative_to_peak)

    @property
    def time(self) -> float:
        return self._time if self.is_ready else 0.0

    def _install(self, formulation: Dynamic, memory: Memory) -> None:
        super()._install(formulation, memory)
        system = self.motion.current.system
        self._energy = integral(system.weak_form, system.layout, formulation.free_energy())
        self._run: TimeStepping | None = None
        self._time = 0.0
        self._estimated: tuple[object, dict[str, float]] = None, {}
        # An earlier release's checkpoint has no estimate of the error that its steps have left.
        self._is_outdated = "clock" in memory
        if saved := memory.get("steps"):
            self._time, clock = saved["time"], Clock(**saved["clock"])
            self._run = self._new_run(saved["start"], clock, ErrorScales(**saved["extents"]))
            self._run.load(self.context.stored, saved)
            self._run.show(self._time)
            self._milestone = self._run.milestone(self._time)

    def _new_run(
        self, start: Mapping[str, float], clock: Clock, extents: ErrorScales
    ) -> TimeStepping:
        cell, known = self.case.cell, waveforms(self.case.cell)
        schedule = Schedule(
            drive_of(self.analysis, self.scales),
            start,
            corners=sorted({time for each in known for time in each.times}),
            jumps=sorted({time for each in known for time in each.jumps}),
            end=self.analysis.points[-1],
            is_opaque=any(is_function(each.given) for each in cell.varying),
            lands_on_rows=self.case.fields == "all",
        )
        run = TimeStepping(self.motion, schedule, self.analysis.tolerance, clock, extents)
        self.add_companions(run)
        return run

    def add_companions(self, run: TimeStepping) -> None:
        """Add the solutions that take the same steps."""
        run.estimate_time_error()
        if self.case.numerics.estimate_error:
            run.estimate_space_error()

    def equilibria(self) -> list[Setting]:
        settings = self.analysis.settings(self.case.cell)
        extremes = [
            pick(settings, key=itemgetter(key)) for key in settings[0] for pick in (min, max)
        ]
        distinct = {tuple(s.values()): s for s in extremes if s != settings[0]}
        return [*distinct.values(), settings[0]]

    def saved(self) -> tuple[dict[str, fd.Function], dict[str, Any]]:
        fields, memory = super().saved()
        if not self.is_ready or not self._run:
            return fields, memory | ({"clock": {}} if self.is_ready and self._is_outdated else {})
        levels, steps = self._run.saved()
        steps |= {"time": self._time, "start": self._run.integrator.schedule.start}
        return fields | levels, memory | {"steps": steps}

    def _begin_again(self, grid: Grid, after_step: Callback) -> None:
        start = Reduced(self.case.cell, grid, self.current.formulation.degree)
        assign(start, {}, [], self.scales.at_rest(self.equilibria()[-1]))
        self._start_on(start, {"worst_miss": self.motion.worst_miss})
        self.prepare(after_step)

    def _find_steady_start(self, after_step: Callback) -> None:
        motion, formulation = self.motion, self.current.formulation
        motion.move(self.scales.parameters(self.setting(0.0)), after_step)
        motion.adapt(lambda: motion.estimate(None), after_step)
        if (finer := self.current.formulation) is not formulation:
            assert isinstance(finer, Dynamic)
            assign(finer, {}, [], self.current.path.position)
            self._install(finer, {"worst_miss": motion.worst_miss})

    def start_run(self, after_step: Callback) -> TimeStepping:
        """Return the time steps, at t = 0."""
        if self._is_outdated:
            self._begin_again(self.current.formulation.grid, after_step)
        if self.analysis.is_steady():
            self._find_steady_start(after_step)
        start = {k: v for k, v in self.current.path.position.items() if k not in ("rate", "time")}
        if self.case.numerics.estimate_error:
            self.enriched_start()
        return self._new_run(start, Clock(), ErrorScales(share=self._first_share))

    def enriched_start(self) -> Branch:
        """Return the state before t = 0, solved at the estimate's higher degree."""
        twin = self.motion.twin
        guess = twin.embedded(self.current.system.x)
        twin.rich.path.leap(self.current.path.position, guess, lambda: None)
        return twin.rich

    def _refine(self, finer: Formulation, after_step: Callback) -> None:
        """Go back on the finer mesh to the last row, or before the first to the start."""
        assert self._run and isinstance(finer, Dynamic)
        milestone, start = self._milestone, self._run.integrator.schedule.start
        if not milestone.time:
            return self._begin_again(finer.grid, after_step)
        self._install(finer, {"worst_miss": self.motion.worst_miss})
        run = self._new_run(
            start, Clock(milestone.time, step=milestone.clock.step), milestone.extents
        )
        run.take_over(milestone)
        self._run, self._time, self._milestone = run, milestone.time, run.milestone(milestone.time)

    def _advance(self, point: float, after_step: Callback) -> TimeStepping:
        """Bring the system to its state at a row."""
        if not self._run:
            self._run = self.start_run(after_step)
            self._milestone = self._run.milestone(0.0)
        run, clock = self._run, self._run.clock

        def show_latest() -> None:
            self._time = clock.time
            run.show(clock.time)

        def between_steps() -> None:
            show_latest()
            after_step()

        try:
            run.integrator.advance(point, between_steps)
            if clock.is_at_corner and run.integrator.schedule.has_jumped(clock.time, point):
                later = [time - point for time in self.analysis.points if time > point]
                run.jump(point, min(later, default=point or 1.0))
        except BaseException:
            show_latest()
            raise
        self._time = point
        run.show(point)
        return run

    def _warn_if_infinite_at_start(self) -> bool:
        """Say whether some key makes a flux infinite at t = 0."""
        cell = self.case.cell
        keys = [
            f"{k}.concentrations: they jump" for k, r in cell.openings.items() if r.concentrations
        ]
        keys += [
            f"{name}.reactions: {reaction} is reversible"
            for name, exchange in cell.surface_fluxes.items()
            for reaction in exchange.reactions
            if reaction.rate_constant == REVERSIBLE
        ]
        if not keys or self.analysis.is_steady():
            return False
        warnings.warn(
            f"boundary.{keys[0]}, so at t = 0 the fluxes are infinite. That row's fluxes and "
            "currents depend on the mesh",
            CaseWarning,
            stacklevel=1,
        )
        return True

    def _estimate(self, run: TimeStepping, point: float) -> Estimate:
        assert run.enriched
        weights, enriched = run.integrator.weights(point), run.enriched.trajectory
        enriched.show(point, weights)
        both = run.values(point), enriched.readings(weights)
        found = run.enriched.estimate(
            run.integrator, *both, self.analysis.typical_time(self.case.cell)
        )
        return self.motion.with_forces(found)

    def _reach(self, point: float, after_step: Callback) -> TimeStepping:
        """Bring the system to its state at a row, on a mesh that is fine enough."""
        attempts, stalls = list[Attempt](), 0
        while True:
            try:
                run = self._advance(point, after_step)
            except Stalled:
                # A front that the mesh does not resolve can stop the steps.
                stalls += 1
                if stalls > MOST_STALLS or not self._refine_after_stall(after_step):
                    raise
                continue
            # The rows within one step share an estimate.
            if not run.enriched or self._estimated[0] is run.trajectory.levels:
                return run
            found = self._estimate(run, point)
            is_singular = point == 0 and self._warn_if_infinite_at_start()
            if is_singular or not (finer := self.motion.finer(found, attempts)):
                self._estimated = run.trajectory.levels, found.errors
                run.enriched.forget_snapshots()
                return run
            self._refine(finer, after_step)

    def _refine_after_stall(self, after_step: Callback) -> bool:
        """Say whether there is a finer mesh to try."""
        run = self._run
        if not run or not run.enriched or self.motion.obstacle or len(run.clock.times) < 2:
            return False
        found = self._estimate(run, run.clock.time)
        errors = dict.fromkeys(found.errors, max(found.largest, 10 * self.motion.tolerance))
        if finer := self.motion.finer(Estimate(errors, found.indicators), []):
            self._refine(finer, after_step)
        return bool(finer)

    def _reach_accurately(self, point: float, after_step: Callback) -> TimeStepping:
        """Reach a row as `_reach` does, with shorter steps if they have left too large an error.

        If that hardly helps, the error is from before the last row, and the run begins once more.
        """
        tolerance, before = self.analysis.tolerance, math.inf
        while True:
            run = self._reach(point, after_step)
            worst, share = run.worst_time_error(point), run.integrator.norm.extents.share
            if worst <= ACCUMULATED / 2 * tolerance or self._first_share <= LEAST_SHARE:
                break
            if share > LEAST_SHARE and worst < before / 2:
                run.go_back(self._milestone, share / 8)
            elif worst > ACCUMULATED * tolerance:
                self._first_share = LEAST_SHARE
                self._begin_again(self.current.formulation.grid, after_step)
            else:
                break
            before = worst
        if not worst <= max(USELESS, ACCUMULATED * tolerance):
            raise ResolutionError(
                f"the time steps have left an error of {worst:.0%} in a current; lower "
                f"{self.analysis.section}.tolerance from {tolerance:g}"
            )
        return run

    def solve(self, point: float, after_step: Callback) -> tuple[Row, dict[str, float]]:
        run = self._reach_accurately(point, after_step)
        values = run.values(point)
        errors, floors = run.time_errors(point, values), run.integrator.least_currents(point)
        row = self._row(point, run.readings, run.readings.balanced(values), run.clock.largest_error)
        for column, (index, name) in run.currents.columns.items():
            unit = self.scales.current_density / self.current.surfaces.areas[name]
            row[ERROR + column], row[FLOOR + column] = errors[index] * unit, floors[index] * unit
        if self.is_relative_to_peak:
            run.note_peaks(values)
        run.clock.largest_error = run.clock.last_error
        self._milestone = run.milestone(point)
        return row, self._estimated[1]

    def _row(
        self, point: float, readings: TerminalFluxes, values: np.ndarray, step_error: float
    ) -> Row:
        cell, branch = self.case.cell, self.current
        row = {"time_s": point, "step_error": step_error}
        for name in cell.electrodes:
            mean = float(values[readings.currents[name]]) / branch.surfaces.areas[name]
            row[f"{name}_current_A_m2"] = mean * self.scales.current_density
        energy = self._energy() / branch.formulation.volume
        row["free_energy_J_m3"] = float(energy * cell.electrolyte.thermal_pressure)
        row |= self.mean_velocity()
        return row | terminal_columns(branch, self.setting(point), readings.throughputs(values))

    def finish(self) -> None:
        super().finish()
        table = self.tabulate(stacked(self.context.rows()))
        worst = np.fmax.reduce(table.get("time_error", []), initial=0.0)
        if worst > ACCUMULATED * self.analysis.tolerance:
            warnings.warn(
                f"the time steps have left an estimated error of up to {worst:.1e} in the "
                f"currents; to reduce it, lower {self.analysis.section}.tolerance",
                AccuracyWarning,
                stacklevel=1,
            )
