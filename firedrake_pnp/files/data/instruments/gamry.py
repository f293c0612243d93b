"""Gamry's .DTA files. The area in their header is seldom set, and is not used."""

import re
from collections.abc import Iterator, Sequence

from ..numbers import setting
from ..tables import Row, Table, split, titled
from .formats import TextFormat, rows_in, sections, separator_in


def read_dta(lines: Sequence[str]) -> Iterator[Table]:
    """Yield each table. CURVE1, CURVE2 and so on are the cycles of one voltammogram."""
    millivolts_a_second = setting(r"^SCANRATE\W+QUANT\W+?", "\n".join(lines))
    scan_rate = millivolts_a_second and millivolts_a_second / 1000
    voltammogram: Table | None = None
    for section in sections(lines, r'"?\w+"?[\t;,]"?TABLE\b'):
        separator = separator_in(lines[section[0]])
        # The lines of a table have an empty first cell, and those of the header have a key there.
        own = [k for k in section[1:] if lines[k].startswith(separator) and lines[k].strip()]
        if len(own) < 3:
            continue
        names, units = (split(lines[k], separator) for k in own[:2])
        rows = rows_in(lines, own[2:], separator)
        table = Table([titled(names, units)], rows, scan_rate=scan_rate)
        if not re.match(r'"?CURVE\d', lines[section[0]]):
            yield table
        elif voltammogram and voltammogram.rows and table.titles == voltammogram.titles:
            cycle = voltammogram.rows[-1].cycle + 1
            voltammogram.rows += [Row(line, cells, cycle) for line, cells, _ in rows]
        else:
            yield (voltammogram := table)


DTA = TextFormat(
    "Gamry",
    r"\A\W*(EXPLAIN|VFP600)\b",
    read_dta,
    columns={
        "potential": ["Vf"],
        "current": ["Im"],
        "modulus": ["Zmod"],
        "phase": ["Zphz"],
        "time": ["T"],
    },
)
