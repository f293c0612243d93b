"""Princeton Applied Research: VersaStudio's .par files, and the exports of older programs."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import takewhile

from ..numbers import setting
from ..tables import Table, Title, split
from .formats import TextFormat, headed_tables, rows_in, sections, separator_in

UNSTATED_UNITS = {"Z Real": "ohm", "Z Imag": "ohm", "Frequency": "Hz", "Zre": "ohm", "Zimg": "ohm"}


def read_par(lines: Sequence[str]) -> Iterator[Table]:
    """Yield the table of each <Segment>, whose headings follow `Definition=`."""
    rates = {setting(r"^Scan Rate \(V/s\)=", line) for line in lines if line.startswith("Scan R")}
    # A file with several actions does not say plainly which rate belongs to which rows.
    scan_rate = rates.pop() if len(rates - {None}) == len(rates) == 1 else None
    for section in sections(lines, "Definition="):
        headings = lines[section[0]].removeprefix("Definition=")
        own = list(takewhile(lambda k: not lines[k].startswith("<"), section[1:]))
        rows = rows_in(lines, own, separator_in(lines[own[0]])) if own else []
        names = split(headings, separator_in(headings))
        titles = [Title(name, UNSTATED_UNITS.get(name, "")) for name in names]
        yield Table([titles], rows, scan_rate=scan_rate)


VERSASTUDIO = TextFormat(
    "VersaStudio",
    r"\A\W*<Application>\W+Name=VersaStudio",
    read_par,
    columns={"potential": ["E(V)"], "current": ["I(A)"], "time": ["Elapsed Time(s)"]},
)
POWERSUITE = TextFormat(
    "PowerSuite",
    r"\AFrequency\t ?Zre\t ?Zimg\b",
    partial(headed_tables, headings=r"Frequency\W+Zre\W+Zimg", units=UNSTATED_UNITS),
)
PARSTAT = TextFormat(
    "Parstat", r"\A.*[\t;,]Zre \(ohms\)[\t;,]", partial(headed_tables, headings=r".*Zre \(ohms\)")
)
