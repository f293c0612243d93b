"""Adaptive continuation along straight lines in a space of parameters."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

Position = Mapping[str, float]
# It is called between steps, at solved states, and may raise to stop the run.
Callback = Callable[[], None]

SMALLEST_STEP = 1e-7
MOST_ATTEMPTS = 5000
# After a step of at most so many iterations, the next is longer by this factor.
GROWTHS = {4: 2.0, 6: 1.3, 8: 1.0}
# The factor after a step of more iterations than those.
SHRINKAGE = 0.6


class StepFailed(Exception):
    """A solve has failed, though one after a shorter step may succeed."""


class Stalled(Exception):
    """Even the smallest step failed. The problem is back at the last position reached."""


class Problem(Protocol):
    """What continuation needs of a problem, which has a state and some parameters."""

    def set_parameters(self, values: Position) -> None: ...

    def solve(self) -> int:
        """Correct the state and return the iterations taken, or raise `StepFailed`."""

    def tangent(self, direction: Position, rough: bool) -> np.ndarray:
        """Return the state's derivative as the parameters move along `direction`."""

    def save(self) -> np.ndarray: ...

    def restore(self, state: np.ndarray) -> None: ...


class _KnownTangent(NamedTuple):
    """The state's `slope` along a `direction`, which is in the parameters' units."""

    direction: np.ndarray
    slope: np.ndarray
    is_rough: bool


class _LastStep(NamedTuple):
    """The step that led to the present position, with the state and the slope at its start."""

    direction: np.ndarray
    length: float
    state: np.ndarray
    slope: np.ndarray


class Continuation:
    """Takes a problem that is solved at `position` to any other position.

    A step's length is the largest change of a parameter, each in its own of `units` (default 1).
    """

    def __init__(self, problem: Problem, position: Position, units: Position | None = None) -> None:
        self.problem = problem
        self.step = 1.0
        self._names = list(position)
        self._units = np.array([(units or {}).get(name, 1.0) for name in position])
        self.settle(position)

    def settle(self, position: Position) -> None:
        """Move to a position with no solve. The caller sees to it that the state fits."""
        self.position = dict(position)
        self.problem.set_parameters(position)
        self._tangent: _KnownTangent | None = None
        self._last: _LastStep | None = None

    def set_unit(self, name: str, unit: float) -> None:
        self._units[self._names.index(name)] = unit
        self._tangent = None

    def leap(self, target: Position, guess: np.ndarray, after_step: Callback) -> None:
        """Reach `target` in one solve from a guess, or if that fails, step by step."""
        position, state = self.position, self.problem.save()
        self.settle(target)
        self.problem.restore(guess)
        try:
            self.problem.solve()
        except StepFailed:
            self.settle(position)
            self.problem.restore(state)
            self.advance(target, after_step)

    def _array(self, values: Position) -> np.ndarray:
        return np.array([values.get(name, 0.0) for name in self._names])

    def _named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self._names, map(float, values), strict=True))

    def tangent(self, direction: Position, rough: bool = False) -> np.ndarray:
        """Return the state's derivative as the parameters move along `direction`.

        One solve serves every multiple of a direction, for the caller and for the predictor.
        """
        wanted = self._array(direction) / self._units
        if self._tangent is not None and (rough or not self._tangent.is_rough):
            known, slope, _ = self._tangent
            ratio = float(wanted @ known / (known @ known))
            if abs(wanted - ratio * known).max() <= 1e-13 * abs(wanted).max():
                return ratio * slope
        self._tangent = _KnownTangent(wanted, self.problem.tangent(direction, rough), rough)
        return self._tangent.slope

    def advance(self, target: Position, after_step: Callback = lambda: None) -> None:
        """Land exactly on `target`. `after_step` is called on the way, at solved states."""
        goal = self._array({**self.position, **target})
        for _ in range(MOST_ATTEMPTS):
            start = self._array(self.position)
            distance = float(abs((goal - start) / self._units).max())
            if distance == 0:
                return
            direction = (goal - start) / distance
            lands = distance <= 1.2 * self.step
            length = distance if lands else min(self.step, distance / 2)
            end = goal if lands else start + length * direction
            try:
                iterations = self._attempt(direction, length, end)
            except StepFailed as failure:
                self.step = length / 3
                if self.step < SMALLEST_STEP:
                    self.step = 1.0
                    raise Stalled(f"{failure}, even at the smallest step") from None
            else:
                growth = next((g for most, g in GROWTHS.items() if iterations <= most), SHRINKAGE)
                self.step = max(growth * length, self.step if lands and growth >= 1 else 0)
                if lands:
                    self.step = max(self.step, SMALLEST_STEP)
                    return
                if self.step < SMALLEST_STEP:
                    self.step = 1.0
                    raise Stalled("Newton's method was slow, even at the smallest step")
            after_step()
        raise Stalled(f"{MOST_ATTEMPTS} steps were not enough")

    def _attempt(self, direction: np.ndarray, length: float, end: np.ndarray) -> int:
        """Take one step and return its iterations. If that fails, go back to its start."""
        state, slope = self.problem.save(), self.tangent(self._named(direction), rough=True)
        guess = state + length * slope
        if (last := self._last) and length <= 1.5 * last.length:
            is_straight = abs((direction - last.direction) / self._units).max() <= 1e-9
            if is_straight:
                # The cubic through the last two states and their tangents.
                t, gap = length / last.length, last.state - state + last.length * slope
                turn = last.length * (last.slope - slope)
                guess = guess + t**2 * ((3 + 2 * t) * gap + (1 + t) * turn)
        self._last = None
        try:
            self.problem.set_parameters(self._named(end))
            self.problem.restore(guess)
            iterations = self.problem.solve()
        except BaseException:
            self.problem.set_parameters(self.position)
            self.problem.restore(state)
            raise
        self.position = self._named(end)
        self._tangent = None
        # After a hard step the path bends too much for a cubic to help.
        if iterations <= 3:
            self._last = _LastStep(direction, length, state, slope)
        return iterations
