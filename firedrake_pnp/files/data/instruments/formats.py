"""What a maker's module declares, and the helpers that they share."""

import importlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import ModuleType

from ....errors import InputError
from ..numbers import is_number
from ..tables import Row, Table, Title, split


@dataclass(frozen=True)
class Format:
    """A kind of file, whose sign of Im Z can be trusted.

    `columns` has, by the role of a column, the maker's headings for it with the best first. A role
    that is not listed, or not found, is looked for as in a plain table.
    """

    name: str
    _: KW_ONLY
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class TextFormat(Format):
    """A format of text. `signature` is a pattern near its beginning, and `read` takes its lines."""

    signature: str
    read: Callable[[Sequence[str]], Iterable[Table]]

    def recognises(self, head: str) -> bool:
        return bool(re.search(self.signature, head, re.MULTILINE))


@dataclass(frozen=True)
class BinaryFormat(Format):
    """A format whose two functions take the file's bytes."""

    recognises: Callable[[bytes], bool]
    read: Callable[[bytes], Iterable[Table]]


def separator_in(line: str) -> str:
    """Return the separator of a line. It is the maker's, unless a spreadsheet saved the file."""
    return next((each for each in ("\t", ";", ", ", ",") if each in line.strip(" ")), " ")


def sections(lines: Sequence[str], beginning: str) -> Iterator[range]:
    """Yield the indices from each line that matches the pattern up to the next such line."""
    starts = [index for index, line in enumerate(lines) if re.match(beginning, line)]
    yield from map(range, starts, [*starts[1:], len(lines)])


def rows_in(lines: Sequence[str], indices: Iterable[int], separator: str) -> list[Row]:
    """Return those of these lines that have a number in them."""
    rows = (Row(index + 1, split(lines[index], separator)) for index in indices)
    return [row for row in rows if any(map(is_number, row.cells))]


def headed_tables(
    lines: Sequence[str], headings: str, units: Mapping[str, str] | None = None
) -> Iterator[Table]:
    """Yield a table for each line that matches `headings`. `units` has any that they leave out."""
    for section in sections(lines, headings):
        separator = separator_in(lines[section[0]])
        titles = [Title(k, (units or {}).get(k, "")) for k in split(lines[section[0]], separator)]
        yield Table([titles], rows_in(lines, section[1:], separator))


def optional_module(module: str, package: str, kind: str, export: str) -> ModuleType:
    """Import a reader that the user has to install, or say how to."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            "",
            f"is {kind}. To read it, install {package} with `pip install {package}`, after `./run` "
            f"if you use that. Or export the data as {export}",
        ) from None
