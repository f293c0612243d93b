"""Numbers as they are written, with a decimal point or comma and perhaps grouped thousands."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError

MARKS = {"point": ".", "comma": ","}
NUMBER = re.compile(
    r"""[+-]?(?:
        \d+(?:\.\d*|,\d+)? | [.,]\d+
        | [1-9]\d{0,2}(?:,\d{3})+\.\d+ | [1-9]\d{0,2}(?:\.\d{3})+,\d+
        | [1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?
    )(?:[eEdD][+-]?\d+)?""",
    re.VERBOSE,
)
# In such a number, the mark could group thousands as well as begin the decimals.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(NUMBER.fullmatch(cell))


def setting(pattern: str, text: str) -> float | None:
    """Return the number that follows a pattern in a file's header, if there is one."""
    found = re.search(
        rf"{pattern}([+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d{{1,3}})?)", text, re.MULTILINE
    )
    return float(found[1].replace(",", ".")) if found else None


def parsed(columns: Sequence[Sequence[str]], decimal: str | None) -> np.ndarray:
    """Return the numbers, with a row for each column. `decimal` is "point", "comma" or unknown."""
    mark = MARKS[decimal] if decimal else _decimal_mark(columns)
    other = "," if mark == "." else "."
    grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d+)?")
    for column in columns:
        for cell in column:
            if other in cell and not grouped.fullmatch(cell):
                cause = f"{cell!r} is no number if the decimal mark is {mark!r}"
                raise InputError("decimal", cause)
    plain = str.maketrans({**dict.fromkeys(other + " '’"), mark: ".", "d": "e", "D": "e"})
    values = np.array([[float(cell.translate(plain)) for cell in column] for column in columns])
    if not np.isfinite(values).all():
        raise InputError("", "a number is too large")
    return values


def _decimal_mark(columns: Sequence[Sequence[str]]) -> str:
    """Return the mark that the cells agree on, or refuse them if they could mean two things."""
    marked = {cell for column in columns for cell in column if "." in cell or "," in cell}
    with_both = {cell for cell in marked if "." in cell and "," in cell}
    marks = {max(".,", key=cell.rfind) for cell in with_both or marked} or {"."}
    is_open = len(marks) > 1
    if marked and all(map(AMBIGUOUS.fullmatch, marked)):
        # Three fixed decimals after a point are common, but they never leave a number bare.
        is_open |= marks == {","} or any(0 < len(marked & {*c}) < len({*c}) for c in columns)
    if is_open:
        cause = 'cannot tell decimal marks from thousands; say "point" or "comma"'
        raise InputError("decimal", cause)
    return marks.pop()
