"""Metrohm Autolab's NOVA, which exports one row of headings in the order that the user chose."""

from collections.abc import Iterator, Sequence

from ..tables import Table, titled
from .formats import TextFormat, headed_sections

HEADINGS = r".*(WE\(1\)\.(Current|Potential)|Potential applied) ?\("


def read_nova(lines: Sequence[str]) -> Iterator[Table]:
    for names, rows in headed_sections(lines, HEADINGS):
        yield Table([titled(names)], rows)


NOVA = TextFormat(
    "Autolab NOVA",
    "^" + HEADINGS,
    read_nova,
    columns={
        "potential": ["WE(1).Potential (V)", "Potential applied (V)"],
        "current": ["WE(1).Current (A)"],
        "time": ["Time (s)", "Corrected time (s)"],
    },
)
