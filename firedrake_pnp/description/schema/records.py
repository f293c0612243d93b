"""Descriptions as JSON, for checkpoints and summaries."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from ...errors import InputError
from .keys import Described, keys_of
from .waveform import Varying

# This stands for a function, where None would say that the key was left out.
FUNCTION = "function"
# Keys whose entries are plain values under a user's names, of which one may be "type".
PLAIN_TABLES = ("petsc", "names", "salts", "filled_in")


def is_function(value: object) -> bool:
    """Return whether a value is a user's own function, of which nothing is known."""
    return callable(value) and not isinstance(value, Described)


def _infinite_words(kind: type) -> list[tuple[str, str]]:
    """Return each key of a class that can be infinite, with its word for infinity."""
    return [(k, word) for k, key in keys_of(kind).items() if (word := getattr(key, "infinite", ""))]


def to_record(value: object) -> Any:
    """Return a value as data for JSON. A mesh or a function has no record, and becomes None."""
    if isinstance(value, Described):
        own = {
            f.name: FUNCTION if f.default is None and is_function(item) else to_record(item)
            for f in dataclasses.fields(value)
            for item in [getattr(value, f.name)]
        }
        own |= {k: word for k, word in _infinite_words(type(value)) if own[k] == "incompressible"}
        return {"type": value.record_name, **own}
    if isinstance(value, Mapping):
        return {str(key): to_record(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_record(item) for item in value]
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return "incompressible" if value == math.inf else float(value)
    return None


def from_record(record: Any, key: str = "", waveform: object = 0.0) -> Any:
    """Rebuild the value of `key` from its record. `waveform` replaces what was a function."""
    if isinstance(record, list):
        return [from_record(item, key, waveform) for item in record]
    if not isinstance(record, dict):
        is_infinite = record == "incompressible" and key == "values"
        return math.inf if is_infinite else record
    if not isinstance(record.get("type"), str):
        return {name: from_record(item, "", waveform) for name, item in record.items()}
    items = {
        name: item if name in PLAIN_TABLES else from_record(item, name, waveform)
        for name, item in record.items()
    }
    if (kind := Described.kinds.get(word := items.pop("type"))) is None:
        raise InputError("", f"the checkpoint has a {word}; import the module that defines it")
    varying = [name for name, key in keys_of(kind).items() if isinstance(key, Varying)]
    items |= {k: math.inf for k, word in _infinite_words(kind) if items.get(k) == word}
    marks = {name: FUNCTION if getattr(kind, name, 0) is None else None for name in varying}
    return kind(**items | {k: waveform for k, mark in marks.items() if items.get(k, 0) == mark})


def differences(old: object, new: object, key: str = "") -> Iterator[str]:
    """Yield the keys at which two records differ by more than a change of units rounds."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, key=f"{key}[{index}]")
    elif isinstance(old, float | int) and isinstance(new, float | int):
        if not math.isclose(old, new, rel_tol=1e-12):
            yield key
    elif old != new:
        yield key
