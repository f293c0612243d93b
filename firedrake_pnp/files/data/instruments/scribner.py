"""Scribner's ZPlot, ZView and CorrWare, and the files that other programs write for them."""

import re
from collections.abc import Iterator, Sequence

from ..numbers import is_number, setting
from ..tables import Row, Table, Title
from .formats import TextFormat, rows_in, sections, separator_in

UNSTATED_UNITS = {"Z'(a)": Title("Z'", "ohm"), "Z''(b)": Title("Z''", "ohm")}


def _sections(lines: Sequence[str], headings: str) -> Iterator[tuple[list[str], list[Row]]]:
    """Yield headings and rows. The headings may be parted by spaces, whatever parts the rows."""
    for section in sections(lines, headings):
        names = re.findall(r'[^\s",;(]+(?: ?\([^)]*\))?', lines[section[0]])
        numbers = (re.split(r"[\s;]", lines[k].strip())[0] for k in section)
        first = next((k for k, word in zip(section, numbers, strict=True) if _begins_row(word)), 0)
        yield names, rows_in(lines, section[1:], separator_in(lines[first]))


def _begins_row(word: str) -> bool:
    return is_number(word.partition(",")[0].strip('"'))


def read_zplot(lines: Sequence[str]) -> Iterator[Table]:
    for names, rows in _sections(lines, r"\W*Freq ?\(Hz\)"):
        yield Table([[UNSTATED_UNITS.get(name, Title(name)) for name in names]], rows)


def read_corrware(lines: Sequence[str]) -> Iterator[Table]:
    area = setting(r"^\s*Surface Area:\s*", "\n".join(lines))
    for names, rows in _sections(lines, r"\W*E ?\(V(olts)?\)"):
        yield Table([[Title(name) for name in names]], rows, has_default_area=area == 1)


ZPLOT = TextFormat("ZPlot or ZView", r"\A\W*(?i:ZPlot|Z60W|ZView)", read_zplot)
CORRWARE = TextFormat("CorrWare", r"\A\W*CORRW ASCII", read_corrware)
