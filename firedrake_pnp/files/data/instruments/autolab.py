"""Metrohm Autolab's NOVA, which exports one row of headings in the order that the user chose."""

from functools import partial

from .formats import TextFormat, headed_tables

HEADINGS = r".*(WE\(1\)\.(Current|Potential)|Potential applied) ?\("
NOVA = TextFormat(
    "Autolab NOVA",
    "^" + HEADINGS,
    partial(headed_tables, headings=HEADINGS),
    columns={
        "potential": ["WE(1).Potential (V)", "Potential applied (V)"],
        "current": ["WE(1).Current (A)"],
        "time": ["Time (s)", "Corrected time (s)"],
    },
)
