"""BioLogic's EC-Lab and BT-Lab. The area in their header is seldom set, and is not used."""

import io
import re
from collections.abc import Iterator, Sequence

from ....errors import InputError
from ..headings import kind_among, scale_of
from ..numbers import is_number
from ..tables import Table, of_columns, titled
from .formats import BinaryFormat, TextFormat, headed_tables, optional_module

COLUMNS = {
    "potential": ["Ewe/V", "<Ewe>/V", "Ecell/V", "control/V"],
    "current": ["<I>/mA", "I/mA"],
    "real part": ["Re(Z)/Ohm"],
    "imaginary part": ["-Im(Z)/Ohm"],
    "modulus": ["|Z|/Ohm"],
    "phase": ["Phase(Z)/deg"],
    "cycle": ["cycle number"],
}


def read_text(lines: Sequence[str]) -> Iterator[Table]:
    """Read an .mpt file. Its headings can outnumber its columns, and pair up from the left."""
    for table in headed_tables(lines, r".*(time/s|freq/Hz|Ewe>?/V|Re\(Z\)/Ohm)(?!\w)"):
        if table.rows:
            table.scan_rate = _scan_rate("\n".join(lines[: table.rows[0].line]))
            yield table


def _scan_rate(header: str) -> float | None:
    """Return the rate in V/s, unless the header has none, or another for each sequence."""
    rates = re.search(r"(?m)^dE/dt(?: \((.*?)\))?[ \t;]+(\d.*)", header)
    units = re.search(r"(?m)^(?:dE/dt unit|unit dE/dt)[ \t;]+(.*)", header)
    if not rates:
        return None
    stated = {*re.findall(r"[^\s;]+", rates[2])}
    unit = {*re.findall(r"[^\s;]+", units[1] if units else rates[1] or "")}
    if len(stated) != 1 or len(unit) != 1:
        return None
    rate, name = stated.pop(), unit.pop().replace("/mn", "/min")
    if not is_number(rate) or not kind_among(name, ["scan rate"]):
        return None
    return float(rate.replace(",", ".")) * scale_of(name, ["scan rate"])[0]


def read_binary(content: bytes) -> Iterator[Table]:
    """Read an .mpr file with galvani, which is under the GPL and so is never required."""
    galvani = optional_module("galvani", "galvani", "BioLogic's binary format", "text (.mpt)")
    try:
        records = galvani.MPRfile(io.BytesIO(content)).data
    except Exception as error:  # The library raises many kinds for a file that it cannot read.
        cause = f"galvani cannot read this BioLogic file ({error}); export it as text (.mpt)"
        raise InputError("", cause) from None
    names = records.dtype.names
    yield of_columns(titled(names), [records[name].tolist() for name in names], "data")


MPT = TextFormat("BioLogic", r"\A\W*(EC|BT)-Lab ASCII", read_text, columns=COLUMNS)
MPR = BinaryFormat(
    "BioLogic .mpr",
    lambda content: content.startswith(b"BIO-LOGIC MODULAR"),
    read_binary,
    columns=COLUMNS,
)
