"""The given current of a galvanostatic boundary: in total, per length or per area."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ..schema import handles, outputs
from ..schema.keys import Choice, Number, Reading, folded, within
from ..schema.parameters import InTime, Parameter
from ..schema.units import KINDS, kind_of, to_si
from ..schema.waveform import WAVEFORM, Varying

# The power of the metre in the area that each kind of current passes through.
POWERS = {"current": 2, "current per length": 1, "current per area": 0}
UNITS = {KINDS[kind][0]: kind for kind in POWERS}
NOT_BOTH = "cannot go with potential; give one of them"


class Current(Number):
    """A current in any of the three kinds of unit. Which it was is kept by a `CurrentUnit`."""

    def read(self, value: object, reading: Reading) -> float:
        return to_si(value, kind_of(value, list(POWERS)))


class VaryingCurrent(Varying):
    """A `Current` that can vary in time."""

    @property
    def fixed(self) -> Number:
        return Current(self.quantity, self.low, self.high)


class CurrentUnit(Choice):
    """The unit of some currents, which only the API has as a key.

    In a case file it is read from the currents themselves, under the keys `sources` of its table.
    """

    def __init__(self, *sources: str) -> None:
        super().__init__(*UNITS)
        self.sources = self.others = sources

    def read_from(self, table: Mapping[str, Any], key: str, reading: Reading) -> str | None:
        if key in table:
            raise InputError(key, "is for the API; here, write the unit after the number")
        kinds = set()
        for source in filter(table.__contains__, self.sources):
            with within(source):
                given = table[source]
                given = folded(given, WAVEFORM)["values"] if isinstance(given, dict) else given
                listed = given if isinstance(given, list) else [given]
                kinds |= {kind_of(value, list(POWERS)) for value in listed}
                if len(kinds) > 1:
                    raise InputError("", "must be all totals, or all per area")
        return KINDS[kinds.pop()][0] if kinds else None


class BoundaryCurrentUnit(CurrentUnit):
    """The unit of a boundary's current, which a case file cannot give beside a potential."""

    def read_from(self, table: Mapping[str, Any], key: str, reading: Reading) -> str | None:
        if "current" in table and "potential" in table:
            raise InputError("current", NOT_BOTH)
        return super().read_from(table, key, reading)


CURRENT = VaryingCurrent("current", -1e30, 1e30)


def current_parameter(name: str, given: InTime, unit: str | None) -> Parameter:
    """Return the parameter for the given current of a boundary.

    If there is no `unit`, the current is the total, whose unit follows from the geometry.
    """
    kind = UNITS[unit or "A"]
    return Parameter(
        handles.current(name),
        Current(kind, CURRENT.low, CURRENT.high),
        given,
        lambda s: s.current_density * s.length ** (POWERS[kind] if unit else s.area_power),
        column=outputs.current(name),
        is_listed=False,
        drives=True,
        switches_on=True,
        own_unit=lambda scales: unit or list(UNITS)[2 - scales.area_power],
    )
