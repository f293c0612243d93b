"""PalmSens's PSTrace: its sessions (.pssession) and its CSV export. Both store −Im Z as Z″."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ....errors import InputError
from ...text import decoded
from ..numbers import is_number, setting
from ..tables import Cells, Row, Table, Title, of_columns, split, titled
from .formats import BinaryFormat, TextFormat, rows_in, sections, separator_in

SPECTRUM = {
    "frequency": Title("Frequency", "Hz"),
    "zre": Title("ZRe", "ohm"),
    "zim": Title("ZIm", "ohm", is_negated=True),
}
PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "": ""}
BASE_UNITS = {"volt": ("potential", "V"), "ampere": ("current", "A"), "coulomb": ("charge", "C")}
Array = Mapping[str, Any]


def is_session(content: bytes) -> bool:
    beginning = content[:4000].replace(b"\0", b"").lstrip(b"\xff\xfe\xef\xbb\xbf \r\n")
    return beginning.startswith(b"{") and bool(
        re.search(rb'(?i)PalmSens|"measurements"', beginning)
    )


def read_session(content: bytes) -> list[Table]:
    """Return a table for each measurement. Versions differ in the letter case of their keys."""
    try:
        session = json.loads(
            decoded(content)[0].strip("\ufeff\0 \r\n"),
            object_pairs_hook=lambda pairs: {key.lower(): value for key, value in pairs},
        )
        return [_measurement(each, k) for k, each in enumerate(session["measurements"], start=1)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError("", "is a PalmSens session that is damaged or cut short") from None


def _measurement(measurement: Mapping[str, Any], number: int) -> Table:
    label = str(measurement.get("title") or f"measurement {number}")[:100]
    arrays = measurement["dataset"]["values"]
    by_name = {str(each.get("description")).lower(): each for each in arrays}
    if SPECTRUM.keys() <= by_name.keys():
        return of_columns([*SPECTRUM.values()], [_values(by_name[k]) for k in SPECTRUM], label)
    # Each scan has its own arrays, which begin with the potential.
    scans = list[dict[Title, list[Any]]]()
    for array in arrays:
        if (title := _title(array)) and not array.get("hidden"):
            if not scans or title in scans[-1] and title == next(iter(scans[-1])):
                scans.append({})
            scans[-1].setdefault(title, _values(array))
    titles = [title for title in (scans or [{}])[0] if all(title in scan for scan in scans)]
    rows = [
        (cycle, [str(value) for value in values])
        for cycle, scan in enumerate(scans)
        for values in zip(*(scan[title] for title in titles), strict=False)
    ]
    return Table(
        [titles],
        [Row(line, cells, cycle) for line, (cycle, cells) in enumerate(rows, start=1)],
        label=label,
        scan_rate=setting(r"^SCAN_RATE=", str(measurement.get("method"))),
        decimal="point",
    )


def _values(array: Array) -> list[Any]:
    return [point["v"] for point in array["datavalues"]]


def _title(array: Array) -> Title | None:
    """Name an array after its unit's type, which has the prefix that the unit's symbol lacks."""
    kind = str((array.get("unit") or {}).get("type")).lower().rpartition(".")[2]
    for base, (name, symbol) in BASE_UNITS.items():
        if kind.endswith(base) and (prefix := kind.removesuffix(base)) in PREFIXES:
            return Title(name, PREFIXES[prefix] + symbol)
    return None


def read_csv(lines: Sequence[str]) -> Iterator[Table]:
    """Yield the spectra, which have headings, and the curves, which have only units."""
    # Some exports put a whole line in quotes.
    lines = [line[1:-1] if re.fullmatch(r'"[^"]*"', line) else line for line in lines]
    for section in sections(lines, r'"?(freq / Hz|m?V|s)"?[\t;,]|"?Measurement:'):
        separator = separator_in(lines[section[0]])
        names, rows = split(lines[section[0]], separator), rows_in(lines, section[1:], separator)
        if names[0] == "freq / Hz":
            yield Table([[Title(k, is_negated=k.startswith("Z''")) for k in names]], rows)
        elif names[0] != "Measurement:":
            above = [split(line, separator) for line in lines[max(section[0] - 3, 0) : section[0]]]
            curves = [cells for cells in above if cells and not cells[0].startswith("Date and")]
            yield from _curves_side_by_side((curves or [[]])[-1], names, rows)


def _curves_side_by_side(labels: Cells, units: Cells, rows: list[Row]) -> list[Table]:
    """Make a table of each pair of columns. A later scan goes on in the table of its first."""
    tables = list[Table]()
    for left in range(0, len(units) - 1, 2):
        pair, label = units[left : left + 2], "".join(labels[left : left + 1])[:100]
        scan = int(setting(r"Scan ", label) or 1)
        if scan == 1 or not tables or tables[-1].titles != [titled(pair, pair)]:
            tables.append(Table([titled(pair, pair)], [], label=label))
            if scan > 1:
                tables[-1].doubts.append(
                    f"it begins at scan {scan}, but the model starts from a fresh solution"
                )
        own = (Row(line, cells[left : left + 2], scan) for line, cells, _ in rows)
        tables[-1].rows += [row for row in own if any(map(is_number, row.cells))]
    if rows and max(len(row.cells) for row in rows) > len(units):
        raise InputError("columns", "its rows have more cells than units: are its commas decimal?")
    return tables


SESSION = BinaryFormat("PalmSens session", is_session, read_session)
CSV = TextFormat(
    "PalmSens CSV", r'^"?(Date and time( measurement)?:|freq / Hz\W+neg\. Phase)', read_csv
)
