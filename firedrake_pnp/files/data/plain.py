"""The tables in a file of no known maker, whose separator and headings have to be guessed."""

import re
from collections.abc import Iterable, Iterator, Sequence

from .numbers import is_number
from .tables import Cells, Row, Table, Title, split, titled

# In this order, since a comma or a space can also be part of a cell.
SEPARATORS = ("\t", ";", "|", ", ", " ", ",")
SAMPLED_LINES, LINES_ABOVE, LINES_OF_A_NOTE = 400, 6, 20
OPEN_QUOTE = re.compile(r'(?:^|[\t;|,]) *"(?:[^"]|"")*+$')
CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+" *(?:[\t;|,]|$)')
# The label of a row that a spreadsheet's user adds below the points.
SUMMARY = re.compile(r"(?i)(mean|average|avg|median|total|sum|m(in|ax)(imum)?|sd|std?\W*(dev)?)\W*")


def tables_in_text(lines: Sequence[str]) -> list[Table]:
    """Return the tables among the lines of a text file."""
    lines = _with_notes_joined(lines)
    separator = _separator([line for line in lines if line.strip()])
    return list(tables_in_cells([split(line, separator) for line in lines]))


def _with_notes_joined(lines: Sequence[str]) -> list[str]:
    """Join the lines of each quoted cell. Empty lines take their place, to keep the numbering."""
    joined = list(lines)
    for first in range(len(joined)):
        while '"' in joined[first] and OPEN_QUOTE.search(joined[first]):
            following = range(first + 1, min(first + LINES_OF_A_NOTE, len(joined)))
            last = next((k for k in following if '"' in joined[k].replace('""', "")), None)
            if last is None or not CLOSING_QUOTE.match(joined[last]):
                break
            whole = " ".join(joined[first : last + 1])
            joined[first : last + 1] = [whole, *[""] * (last - first)]
    return joined


def _separator(lines: list[str]) -> str:
    """Return the first separator that gives nearly as many rows of numbers as any."""
    sample = lines[:: 1 + len(lines) // SAMPLED_LINES]
    counts = {
        each: sum(sum(map(is_number, split(line, each))) > 1 for line in sample)
        for each in SEPARATORS
    }
    return next(each for each, count in counts.items() if count >= 0.8 * max(counts.values()))


def tables_in_cells(lines: Iterable[Cells], label: str = "") -> Iterator[Table]:
    """Yield each run of rows with two numbers or more, with the lines above it as headings.

    A line with a single number stays in its table, or joins the one below it, as a row with a gap.
    """
    filled = [Row(number, cells) for number, cells in enumerate(lines, start=1) if cells]
    numeric = [[k for k, cell in enumerate(row.cells) if is_number(cell)] for row in filled]
    above, rows, gaps = list[Cells](), list[Row](), list[Row]()
    for row, own, below in zip(filled, numeric, [*numeric[1:], []], strict=False):
        is_comment = _is_comment(row.cells, len(own))
        if is_comment and rows and len(row.cells) != len(rows[-1].cells):
            continue
        if rows:
            is_row = bool(own)
        else:
            is_row = len(own) > 1 and (2 * len(own) >= sum(map(bool, row.cells)) or own == below)
        if is_row and not is_comment:
            if not rows:
                rows += [gap for gap in gaps if len(gap.cells) <= len(row.cells)]
            rows.append(row)
            continue
        if rows:
            yield _table(above, rows, label)
            above, rows, gaps = [], [], []
        above = [*above[-LINES_ABOVE:], row.cells]
        gaps = [*gaps[-SAMPLED_LINES:], row] if own and not is_comment else []
    if rows:
        yield _table(above, rows, label)


def _is_comment(cells: Cells, numbers: int) -> bool:
    """Tell a comment, or a row that is commented out, from a row with a note such as "#3 cell"."""
    has_words = not re.fullmatch(r"[#%/\s]*[+-]?[\d.,]*([eE][+-]?\d+)?", cells[0])
    return cells[0].startswith(("#", "%", "//")) and not (has_words and numbers > 1)


def _table(above: list[Cells], rows: list[Row], label: str) -> Table:
    """Make a table whose headings may be any of the lines above it, with their units below."""
    table = Table(list[list[Title]](), rows, label=label)
    while len(rows) > 1 and SUMMARY.fullmatch(rows[-1].cells[0]):
        line, (name, *_), _ = rows.pop()
        table.doubts.append(f"{table.place(line)} is left out, since {name!r} is no measurement")
    for names, below in reversed(list(zip(above, [*above[1:], []], strict=False))):
        if len(names := regrouped(names, table.width)) > 1:
            table.titles.append(titled(names, below))
    return table


def regrouped(cells: Cells, width: int) -> Cells:
    """Return a heading for each column, from a line that may be split in the wrong places.

    Headings can be parted by spaces where the numbers are not, and can have spaces in them.
    """
    cells = [re.sub(r"^(#+|%+|//) *", "", cells[0]), *cells[1:]]
    if len(cells) > width and not cells[0]:
        cells = cells[1:]
    has_loose_unit = any(cell[:1] in ("(", "[", "/") for cell in cells[1:])
    if width <= len(cells) <= width + 1 and not has_loose_unit:
        return cells
    grouped = re.findall(r"(?:[^\s(\[/]|\s*\([^)]*\)|\s*\[[^]]*\]|\s*/\s*)+", " ".join(cells))
    return [each.strip() for each in grouped] if len(grouped) == width else cells
