"""Tables of cells, as every reader of data gives them, and how a line is split into cells."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from .numbers import is_number

MAX_COLUMNS = 200
Cells = list[str]


class Title(NamedTuple):
    """The text above a column, with the unit if that stands apart from it."""

    text: str
    unit: str = ""
    # The instrument stores minus the quantity, though the text does not say so.
    is_negated: bool = False


class Row(NamedTuple):
    """The cells of a line. `cycle` tells cycles apart where the file's layout does."""

    line: int
    cells: Cells
    cycle: int = 0


@dataclass
class Table:
    """Rows of cells, with what the file says about them.

    `titles` has each line that may be the headings, the likeliest first. `label` names the sheet
    or the measurement. `scan_rate` is in V/s. `decimal` is the decimal mark, if the format fixes
    it. `doubts` become warnings if the table is used.
    """

    titles: list[list[Title]]
    rows: list[Row]
    _: KW_ONLY
    label: str = ""
    scan_rate: float | None = None
    decimal: str | None = None
    # The currents were divided by an area of 1 cm² that the operator may never have set.
    has_default_area: bool = False
    doubts: list[str] = field(default_factory=list)

    @cached_property
    def width(self) -> int:
        return max(len(row.cells) for row in self.rows)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that have a number in any row."""
        return [
            index
            for index in range(self.width)
            if any(index < len(cells) and is_number(cells[index]) for _, cells, _ in self.rows)
        ]

    def place(self, line: int) -> str:
        """Say where a line is, for a message."""
        return f"row {line} of {self.label!r}" if self.label else f"line {line}"


def split(line: str, separator: str) -> Cells:
    """Return the cells of a line. A space as `separator` stands for any white space."""
    if separator == " ":
        words = re.findall(r'"[^"]*"(?!\S)|\S+', line)
        return trimmed(word.strip('"') if word[0] == '"' else word for word in words)
    if separator == ", ":
        return trimmed(cell.strip('"') for cell in re.split(r",(?:\s+|$)", line.strip()))
    if '"' in line:
        return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    return trimmed(line.split(separator))


def trimmed(cells: Iterable[str]) -> Cells:
    """Return the cells without the spaces around them, and without the empty ones at the end."""
    kept = [cell.strip() for cell in islice(cells, MAX_COLUMNS)]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def titled(names: Sequence[str], units: Sequence[str] = ()) -> list[Title]:
    """Pair a line of headings with the line of units below it, which may be shorter."""
    return [Title(*pair) for pair in zip(names, [*units, *[""] * len(names)], strict=False)]


def of_columns(titles: Sequence[Title], columns: Sequence[Iterable[object]], label: str) -> Table:
    """Make a table of columns that are numbers already, as those of a binary file are."""
    lines = enumerate(zip(*columns, strict=True), start=1)
    rows = [Row(number, [str(value) for value in values]) for number, values in lines]
    return Table([list(titles)], rows, label=label, decimal="point")
