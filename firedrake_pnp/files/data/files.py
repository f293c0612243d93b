"""Opening a file of measurements, within limits, and handing it to the reader of its format."""

import io
import re
import zipfile
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from ...description.schema import checks
from ...description.schema.units import DASHES
from ...errors import InputError
from ..text import decoded
from . import plain
from .instruments import BINARY_FORMATS, TEXT_FORMATS
from .instruments.formats import Format
from .tables import Cells, Table, trimmed

MAX_BYTES, MAX_UNPACKED_BYTES = 2**25, 2**27
MAX_LINES, MAX_LINE_LENGTH = 2 * checks.MAX_POINTS, 20_000
# A format's signature stands within this many characters of the file's beginning.
HEAD = 20_000
# Spaces and digits as other keyboards have them, and the byte-order marks that some files repeat.
PLAIN: dict[int, str] = DASHES | dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " ")
PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)} | {0xFEFF: ""}


@dataclass(frozen=True)
class DataFile:
    """The tables of a file, and the instrument's format, which is None for a plain file."""

    tables: list[Table]
    format: Format | None = None


def read_file(path: Path) -> DataFile:
    """Read a file by the format whose signature it has, or else as plain tables."""
    content = _content(path)
    for binary in BINARY_FORMATS:
        if binary.recognises(content):
            return DataFile([each for each in binary.read(content) if each.rows], binary)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "is an old Excel workbook, or has a password; save it as .xlsx or CSV"
        raise InputError("", cause)
    if content.startswith(b"PK\x03\x04"):
        return _read_sheets(_sheets(content))
    text = re.sub(r"\r+\n|\r", "\n", decoded(content)[0]).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("", "is a binary file of no known format; export it as text")
    _require_few(text.count("\n"))
    lines = text.translate(PLAIN).split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError("", f"a line is over the limit of {MAX_LINE_LENGTH} characters")
    return _from_instrument(lines) or DataFile(plain.tables_in_text(lines))


def _content(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError("", "there is no such file")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError("", f"cannot read the file: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError("", f"the file is over the limit of {MAX_BYTES} bytes")
    return content


def _require_few(lines: int) -> None:
    if lines > MAX_LINES:
        raise InputError("", f"the file is over the limit of {MAX_LINES} lines")


def _from_instrument(lines: list[str]) -> DataFile | None:
    """Return the file as its maker lays it out, or None without a signature and a table below."""
    head = "\n".join(lines[:HEAD])[:HEAD]
    for each in TEXT_FORMATS:
        if each.recognises(head) and (tables := [t for t in each.read(lines) if t.rows]):
            return DataFile(tables, each)
    return None


def _read_sheets(sheets: dict[str, list[Cells]]) -> DataFile:
    """Read a workbook. If it has one sheet, that may be an instrument's file opened in it."""
    if len(filled := [title for title, lines in sheets.items() if any(lines)]) == 1:
        (title,) = filled
        if found := _from_instrument(["\t".join(cells) for cells in sheets[title]]):
            return replace(found, tables=[replace(each, label=title) for each in found.tables])
    return DataFile([t for title in filled for t in plain.tables_in_cells(sheets[title], title)])


def _sheets(content: bytes) -> dict[str, list[Cells]]:
    """Return the cells of each sheet. Formulas count by their saved values, and nothing is run."""
    import openpyxl

    def text(value: object) -> str:
        return "" if value is None else " ".join(str(value).translate(PLAIN).split())

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                cause = f"unpacked, it is over the limit of {MAX_UNPACKED_BYTES} bytes"
                raise InputError("", cause)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        count, sheets = 0, {}
        for sheet in book.worksheets:
            # The size that a sheet declares can be wrong.
            sheet.reset_dimensions()
            rows = islice(sheet.iter_rows(values_only=True), MAX_LINES + 1 - count)
            sheets[sheet.title] = [trimmed(map(text, row)) for row in rows]
            _require_few(count := count + len(sheets[sheet.title]))
    except InputError:
        raise
    except Exception:  # The library raises many kinds for a damaged file.
        raise InputError("", "is a damaged workbook, or an archive that is no .xlsx") from None
    return sheets
