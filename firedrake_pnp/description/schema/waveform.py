"""A value that is piecewise linear in time."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any

from ...errors import InputError
from . import checks
from .keys import Described, ListOf, Number, Reading, folded

WAVEFORM = ("times", "values")
TIMES = ListOf(Number("time", 0, 1e9), checks.MAX_POINTS)


@dataclass(frozen=True)
class Waveform(Described):
    """A potential, current or pressure that is piecewise linear in time.

    It is constant before its first time and after its last.

    Args:
        times: The times of its corners, in s and in increasing order. A time that is listed twice
            is a jump, which comes just after that time.
        values: The value at each time, in the unit of the key that takes the waveform: V, Pa,
            or that of a current.
    """

    times: Annotated[Sequence[float], TIMES]
    values: Annotated[Sequence[float], ListOf(Number(), checks.MAX_POINTS)]

    def __post_init__(self) -> None:
        super().__post_init__()
        times = self.times
        if len(times) != len(self.values):
            raise InputError("values", f"needs {len(times)} entries, one for each time")
        if any(b < a for a, b in pairwise(times)) or any(map(float.__eq__, times, times[2:])):
            raise InputError("times", "must increase, but for a time listed twice, which is a jump")

    def __call__(self, time: float) -> float:
        # Rounding must not take a row at the time of a jump past it.
        after = bisect_left(self.times, time * (1 - 1e-14))
        if after in (0, len(self.times)):
            return self.values[-1 if after else 0]
        start, stop = self.times[after - 1 : after + 1]
        share = min((time - start) / (stop - start), 1.0)
        return (1 - share) * self.values[after - 1] + share * self.values[after]

    @property
    def jumps(self) -> list[float]:
        """The times of its jumps, in s."""
        return [a for a, b in pairwise(self.times) if a == b]


@dataclass(frozen=True)
class Varying(Number):
    """A number, or in a transient a `Waveform` or any function of the time."""

    def checked(self, key: str, value: Any) -> Any:
        if not callable(value):
            return super().checked(key, value)
        known = value.values if isinstance(value, Waveform) else [value(0.0)]
        for each in min(known), max(known):
            super().checked(key, each)
        return value

    def read(self, value: object, reading: Reading) -> Any:
        if not isinstance(value, dict):
            return self.fixed.read(value, reading)
        table = folded(value, WAVEFORM)
        if missing := set(WAVEFORM) - set(table):
            raise InputError(min(missing), "is missing")
        times = TIMES.read_from(table, "times", reading)
        return Waveform(times, replace(TIMES, item=self.fixed).read_from(table, "values", reading))

    @property
    def fixed(self) -> Number:
        """The same key for a value that is constant in time."""
        return Number(self.quantity, self.low, self.high)
