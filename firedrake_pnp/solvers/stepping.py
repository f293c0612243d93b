"""Error-controlled time steps for d/dt S(x) + F(x, t) = 0.

The scheme is Alexander's two-stage SDIRK: second order, L-stable and stiffly accurate. It
differences the stored quantities S and not x, so that it conserves them. The block's residual is
`rate` · S(x) + F(x), and each stage sets `rate` and subtracts a history.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .continuation import Continuation, Position, Stalled, StepFailed
from .lagged import Lagged
from .newton import Newton

GAMMA = 1 - 0.5**0.5
MOST_FAILURES = 30


class Gauges(Protocol):
    """Outputs that are linear in the state and the parameters."""

    def values(self) -> np.ndarray: ...

    def changes(self, dx: np.ndarray, direction: Position) -> np.ndarray: ...


@dataclass
class Clock:
    """All that a restart needs beside the state.

    `rates` are the gauges' time derivatives, and `mean_rates` their means over the last step.
    `stage_rates` are of a lower order, but are those that the equations balance.
    `travelled` and `reached` scale the errors.
    """

    time: float
    step: float
    rates: list[float] = field(default_factory=list)
    travelled: dict[str, float] = field(default_factory=dict)
    reached: dict[str, float] = field(default_factory=dict)
    largest_error: float = 0.0
    last_length: float = 0.0
    mean_rates: list[float] = field(default_factory=list)
    stage_rates: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Control:
    """`watched` groups the fields whose error counts, and "gauges" the outputs.

    A group takes all components of its fields, or those that `chosen` marks for it and the field.

    A group's error is relative to how far it has moved, or to its floor if that is more.
    `instant` is a time too short to matter. `noise` is what rounding does to some of the groups in
    steps that are shorter than `relaxation`.
    """

    tolerance: float
    instant: float
    watched: Mapping[str, list[str]]
    floors: Mapping[str, float]
    noise: Mapping[str, float] = field(default_factory=dict)
    relaxation: float = 1.0
    chosen: Mapping[tuple[str, str], np.ndarray] = field(default_factory=dict)

    @property
    def shortest(self) -> float:
        """The step at which it gives up."""
        return 1e-3 * min(self.instant, 1e-7 * self.relaxation)

    def noise_in(self, length: float) -> dict[str, float]:
        return {name: size / (1 + length / self.relaxation) for name, size in self.noise.items()}

    def floors_in(self, length: float) -> dict[str, float]:
        noise = self.noise_in(length)
        return {k: max(v, noise.get(k, 0.0) / self.tolerance) for k, v in self.floors.items()}


class Follower(Protocol):
    """Takes each step after a stepper has."""

    def switch(self, time: float) -> None: ...

    def follow(self, stop: float, changes: Sequence[np.ndarray]) -> None:
        """`changes` are those of the state up to the step's two stages."""


class Stepper:
    def __init__(
        self,
        newton: Newton,
        drive: Callable[[float], Position],
        gauges: Gauges,
        control: Control,
        clock: Clock,
    ) -> None:
        self.newton, self.system = newton, newton.system
        self.drive, self.gauges, self.control, self.clock = drive, gauges, control, clock
        self._slope: np.ndarray | float = 0.0
        self._bend = 0.0
        self.follower: Follower | None = None
        # In 1D a Jacobian costs little more than a residual.
        weak_form = self.system.weak_form
        is_dear = weak_form.dx.ufl_domain().topological_dimension > 1
        self._lagged = Lagged(newton) if is_dear and not weak_form.mend else None

    def switch(self, time: float) -> None:
        """Follow a jump in the drive, in which the stored quantities have no time to change."""
        x, gauges, rate = self.system.x, self.gauges.values(), 1 / self.control.instant
        self._set_history(rate, self.system.terms().stored)
        Continuation(self.newton, {**self.system.values, "rate": rate}).advance(self.drive(time))
        # At so high a rate, the rounding of what is stored would swamp all fluxes.
        self.system.set_parameters({"rate": 0.0})
        rates = self.system.stored_rates()
        self.system.set_parameters({"rate": rate})
        self.system.linearise()
        drift = self.newton.solve_linear(rates)
        self._record(self.system.x - x, self.gauges.values() - gauges, self.clock)
        self.clock.rates = self.clock.stage_rates = (rate * self.gauges.changes(drift, {})).tolist()
        self.clock.time, self.clock.last_length, self._slope = time, 0.0, 0.0
        self.clock.step = max(1e3 * self.control.instant, 1e-13 * time)
        self.system.set_parameters({"rate": 0.0})
        if self.follower:
            self.follower.switch(time)

    def advance(self, end: float, after_step: Callable[[], None] = lambda: None) -> None:
        """Land exactly on `end`."""
        clock, failures = self.clock, 0
        while clock.time < end:
            left = end - clock.time
            stop = end if left <= 1.1 * clock.step else clock.time + min(clock.step, left / 2)
            if jump := self._find_jump(clock.time, stop):
                if jump[0] - clock.time <= self.control.instant:
                    self.switch(jump[1])
                    continue
                stop = jump[0]
            length = stop - clock.time
            # Rates are reported at `end` alone, and a kink in the drive bends them at any length.
            strict = stop == end and length > 1e-4 * end
            try:
                if length <= 0:
                    raise StepFailed("the time step fell to rounding")
                error = self.step_to(stop, self.control.tolerance, strict) / self.control.tolerance
                cause = "the error stayed above the tolerance"
            except StepFailed as failure:
                error, cause = 16.0, str(failure)
            worst = max(error, min(self._bend / self.control.tolerance, 4.0), 1e-9)
            growth = min(max(0.9 / worst**0.5, 0.1), 1.0 if failures else 4.0)
            was_cut_short = length < clock.step and growth >= 1
            clock.step = max(growth * length, clock.step if was_cut_short else 0.0)
            failures = 0 if error <= 1 else failures + 1
            if failures > MOST_FAILURES or clock.step < self.control.shortest:
                clock.step = 1e3 * self.control.instant
                raise Stalled(f"{cause}, even at the smallest time step")
            if clock.time < end:
                after_step()

    def step_to(self, stop: float, tolerance: float, strict: bool = False) -> float:
        """Try one step and return its error. If that is above `tolerance`, undo it.

        Under a slow drive the state is accurate at any step, but the rates are not. `_bend`
        measures their error, which counts if `strict`.
        """
        clock, system = self.clock, self.system
        length = stop - clock.time
        rate, ratio = 1 / (GAMMA * length), (1 - GAMMA) / GAMMA
        x, parameters = system.x, dict(system.values)
        stored, gauges = self.system.terms().stored, self.gauges.values()
        error, floors = np.inf, self.control.floors_in(length)
        try:
            self._stage(clock.time + GAMMA * length, rate, stored, x + GAMMA * length * self._slope)
            first, middle = self.system.terms().stored - stored, system.x
            early_rates = rate * (self.gauges.values() - gauges)
            self._stage(stop, rate, stored + ratio * first, x + (middle - x) / GAMMA)
            second = self.system.terms().stored - stored - ratio * first
            # The difference from a first-order step, with stiff modes damped by the Jacobian.
            defect = self.newton.solve_linear(rate * (second - first), rough=True)
            trial = Clock(stop, clock.step, [], dict(clock.travelled), dict(clock.reached))
            self._record(system.x - x, self.gauges.values() - gauges, trial)
            error = max(
                size / max(min(trial.travelled[name], trial.reached[name]), floors[name])
                for name, size in self._sizes(defect, self.gauges.changes(defect, {})).items()
            )
            late_rates = rate * (self.gauges.values() - gauges) - ratio * early_rates
            turn = abs(late_rates - early_rates).max(initial=0.0)
            moved = max(trial.travelled["gauges"], floors["gauges"])
            self._bend = (
                0.1 * float(turn / max(abs(late_rates).max(initial=0.0), moved / stop)) ** 2
            )
            error = max(error, self._bend / 2 if strict else 0.0)
        finally:
            if not error <= tolerance:
                system.set_parameters(parameters)
                system.set_state(x)
        if error <= tolerance:
            self._note_rates((self.gauges.values() - gauges) / length, late_rates, turn, length)
            clock.time, clock.travelled, clock.reached = stop, trial.travelled, trial.reached
            clock.largest_error = max(clock.largest_error, error)
            self._slope = (system.x - middle) / ((1 - GAMMA) * length)
            if self.follower:
                self.follower.follow(stop, [middle - x, system.x - x])
        return error

    def follow(self, stop: float, changes: Sequence[np.ndarray]) -> None:
        """Take the step that another stepper has judged, or if that fails, steps of its own."""
        clock, system = self.clock, self.system
        length, x = stop - clock.time, system.x
        rate, stored, gauges = (
            1 / (GAMMA * length),
            self.system.terms().stored,
            self.gauges.values(),
        )
        parameters = dict(system.values)
        if self._lagged:
            # The difference from the other stepper is wanted, and only to a digit or two.
            self._lagged.slack = 10.0
        try:
            self._stage(clock.time + GAMMA * length, rate, stored, x + changes[0])
            history = stored + (1 - GAMMA) / GAMMA * (self.system.terms().stored - stored)
            self._stage(stop, rate, history, x + changes[1])
        except StepFailed:
            system.set_parameters(parameters)
            system.set_state(x)
            clock.step = length / 4
            self.advance(stop)
        self._record(system.x - x, self.gauges.values() - gauges, clock)
        clock.mean_rates = ((self.gauges.values() - gauges) / length).tolist()
        clock.time, clock.last_length = stop, length

    def _note_rates(self, mean: np.ndarray, late: np.ndarray, turn: float, length: float) -> None:
        """A parabola through three steps is second order, unless a kink lies between them."""
        clock, rates = self.clock, late
        # The first release's checkpoints have fewer gauges.
        if clock.last_length and len(clock.mean_rates) == len(mean):
            parabola = mean + (mean - clock.mean_rates) * length / (length + clock.last_length)
            if abs(parabola - late).max(initial=0.0) <= turn:
                rates = parabola
        clock.rates, clock.mean_rates, clock.last_length = rates.tolist(), mean.tolist(), length
        clock.stage_rates = late.tolist()

    def _stage(self, time: float, rate: float, history: np.ndarray, guess: np.ndarray) -> None:
        start = self.system.x
        self.system.set_parameters({**self.drive(time), "rate": rate, "time": time})
        self._set_history(rate, history)
        self.newton.restore(guess)
        if self._lagged:
            self._lagged.solve(start)
        else:
            self.newton.solve()

    def _set_history(self, rate: float, history: np.ndarray) -> None:
        self.system.history = history
        noise = self.control.noise_in(1 / rate)
        self.newton.noise = max(noise.get(group, 0.0) for group in self.control.watched)

    def _sizes(self, x: np.ndarray, gauges: np.ndarray) -> dict[str, float]:
        layout = self.system.layout

        def size(group: str, name: str) -> float:
            marks = self.control.chosen.get((group, name), np.ones(1, dtype=bool))
            return layout.norm(x[layout.slices[name]].reshape(-1, len(marks))[:, marks])

        sizes = {
            group: max(size(group, name) for name in names)
            for group, names in self.control.watched.items()
        }
        return {**sizes, "gauges": float(abs(gauges).max(initial=0.0))}

    def _record(self, dx: np.ndarray, gauge_changes: np.ndarray, clock: Clock) -> None:
        for name, size in self._sizes(dx, gauge_changes).items():
            clock.travelled[name] = clock.travelled.get(name, 0.0) + size
        for name, size in self._sizes(self.system.x, self.gauges.values()).items():
            clock.reached[name] = max(clock.reached.get(name, 0.0), size)

    def _find_jump(self, start: float, stop: float) -> tuple[float, float] | None:
        """The times just before and after a jump in the drive, if bisection finds one."""

        def change(a: float, b: float) -> float:
            before, after = self.drive(a), self.drive(b)
            return max((abs(after[name] - before[name]) for name in before), default=0.0)

        least = max(0.01 * change(start, stop), 1e-6)
        while change(start, stop) > least:
            middle = (start + stop) / 2
            if not start < middle < stop or stop - start < 1e-6 * self.control.instant:
                return start, stop
            if change(start, middle) > change(middle, stop):
                stop = middle
            else:
                start = middle
        return None
