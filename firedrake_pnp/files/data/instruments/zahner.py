"""Zahner's Thales: its binary spectra (.ism), and its text with SI letters on the numbers."""

import re
from collections.abc import Iterator, Sequence

from ....errors import InputError
from ..plain import tables_in_text
from ..tables import Table, of_columns, titled
from .formats import BinaryFormat, TextFormat, optional_module

POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9}
WITH_LETTER = rf"(?<=\d)[{''.join(POWERS)}](?=[\s;,\"]|$)"
# An .ism file begins with its version and its last row's index. Then come three arrays of doubles.
VERSION, HEADER_BYTES, BYTES_A_POINT = b"\xff\xff\xff\xff\xff\xfe", 12, 24


def read_ism(content: bytes) -> Iterator[Table]:
    """Read a spectrum with the maker's library, which leaves out the sweep up to its start."""
    library = optional_module(
        "zahner_analysis.file_import.ism_import", "zahner-analysis", "Zahner's .ism", "text"
    )
    count = int.from_bytes(content[len(VERSION) : HEADER_BYTES]) + 1
    if len(content) < HEADER_BYTES + BYTES_A_POINT * count:
        raise InputError("", "is a Zahner spectrum that is cut short")
    try:
        # The library insists on the time stamps that follow the spectrum, though we need none.
        spectrum = library.IsmImport(content + bytes(BYTES_A_POINT * count))
        frequencies, impedances = spectrum.getFrequencyArray(), spectrum.getComplexImpedanceArray()
    except Exception as error:  # The library raises many kinds for a file that it cannot read.
        raise InputError("", f"zahner-analysis cannot read this file ({error})") from None
    titles = titled(["frequency", "Re Z", "Im Z"], ["Hz", "ohm", "ohm"])
    columns = [frequencies.tolist(), impedances.real.tolist(), impedances.imag.tolist()]
    yield of_columns(titles, columns, "spectrum")


def read_text(lines: Sequence[str]) -> list[Table]:
    """Read the table as a plain one, once its SI letters are exponents."""
    return tables_in_text([re.sub(WITH_LETTER, lambda m: f"e{POWERS[m[0]]}", k) for k in lines])


ISM = BinaryFormat("Zahner .ism", lambda content: content.startswith(VERSION), read_ism)
TEXT = TextFormat(
    "Zahner", rf"^(?i:.*freq.*phase)(?:.*(?i:significance)|(?s:.*?){WITH_LETTER})", read_text
)
