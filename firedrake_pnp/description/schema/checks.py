"""Limits on input, and the checks that the dataclasses share."""

import math
from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

from ...errors import InputError, suggestion

MAX_IONS = 20
MAX_BOUNDARIES = 200
MAX_REACTIONS = 50
MAX_POINTS = 100_000
MAX_PROBES = 10_000
MAX_CELLS = 200_000_000
MAX_CELLS_A_SIDE = 10_000_000
MAX_NAME_LENGTH = 64
MAX_CASE_BYTES = 2**22
MAX_MESH_BYTES = 2**32


def number(key: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite number from `low` to `high` as a float, and refuse anything else."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(key, f"must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        raise InputError(key, f"must lie between {low:g} and {high:g}, not {float(value):g}")
    return float(value)


def positive(key: str, value: Any, low: float = 1e-30, high: float = 1e30) -> float:
    if number(key, value) <= 0:
        raise InputError(key, f"must be positive, not {value:g}")
    return number(key, value, low, high)


def integer(key: str, value: object, low: int, high: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(key, f"must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(key, f"must lie between {low} and the limit of {high}, not {value}")
    return int(value)


def choice(key: str, value: str, known: Iterable[str]) -> None:
    if value not in known:
        raise InputError(key, f"unknown value {value!r}; {suggestion(str(value), known)}")


def name(key: str, value: object) -> None:
    """Refuse a name that is unfit for a column's heading, or looks like a spreadsheet formula."""
    if not isinstance(value, str) or not 0 < len(value) <= MAX_NAME_LENGTH:
        raise InputError(key, f"a name must be text of 1 to {MAX_NAME_LENGTH} characters")
    if not value.isprintable() or value != value.strip() or value[0] in "=+-@":
        raise InputError(
            key,
            f"{value!r} must be printable, without spaces around it, "
            "and not begin with = + - or @ as a spreadsheet formula does",
        )


def sequence(key: str, values: object, limit: int, least: int = 1) -> tuple[Any, ...]:
    """Return `least` to `limit` values as a tuple. An endless iterable is safely refused."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(key, f"must be a list, not {values!r}")
    items = tuple(islice(values, limit + 1))
    if len(items) > limit:
        raise InputError(key, f"has more than the limit of {limit} entries")
    if len(items) < least:
        raise InputError(key, f"needs at least {least} {'entry' if least == 1 else 'entries'}")
    return items


def settle(instance: object, **values: object) -> None:
    """Store checked values on a frozen dataclass."""
    for field, value in values.items():
        object.__setattr__(instance, field, value)
