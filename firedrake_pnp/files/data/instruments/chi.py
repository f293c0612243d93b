"""CH Instruments. Nothing in these files states the current's sign, which is the user's choice."""

from collections.abc import Iterator, Sequence

from ..numbers import setting
from ..tables import Table, split, titled
from .formats import TextFormat, rows_in, sections, separator_in


def read_text(lines: Sequence[str]) -> Iterator[Table]:
    scan_rate = setting(r"^\W*Scan Rate \(V/s\) *= *", "\n".join(lines))
    for section in sections(lines, r"\W*(Potential/V|Freq/Hz|Time/s(ec)?)\b"):
        headings = lines[section[0]]
        first = next((lines[k] for k in section[1:] if lines[k].strip(" \t;,")), "")
        # The headings can have a space after their commas where the rows have none.
        separator = separator_in(headings)
        rows = rows_in(lines, section[1:], separator if separator in first else ",")
        yield Table([titled(split(headings, separator))], rows, scan_rate=scan_rate)


TEXT = TextFormat("CH Instruments", r"^\W*Instrument Model:", read_text)
