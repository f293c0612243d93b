"""Ivium's .idf and .ids files, which are Latin-1 text between NUL bytes.

Each measurement has lines of `key=value`, then `primary_data`, the count of columns, the count of
rows, and the rows. The columns have no headings, and depend on the method.
"""

import re
from collections.abc import Iterator

from ....errors import InputError
from ..numbers import setting
from ..tables import Table, titled
from .formats import BinaryFormat, rows_in

SPECTRUM = titled(["Re Z", "Im Z", "frequency"], ["ohm", "ohm", "Hz"])
SWEEP = titled(["potential", "current", "third column"], ["V", "A"])
METHODS = {"impedance": [SPECTRUM], "cyclicvoltammetry": [SWEEP], "linearsweep": [SWEEP]}
MARK = rb"[\0\r\n]primary_data[\0\s]+\d+[\0\s]+\d+[\0\s]"


def read_data_file(content: bytes) -> Iterator[Table]:
    text = content.decode("latin-1").replace("\0", "\n")
    lines = [line.strip() for line in re.split(r"[\r\n]+", text) if line.strip()]
    end = 0
    for number, mark in enumerate((k for k, each in enumerate(lines) if each == "primary_data"), 1):
        header, counts = "\n".join(lines[end:mark]), lines[mark + 1 : mark + 3]
        if len(counts) < 2 or not all(re.fullmatch(r"[0-9]{1,9}", each) for each in counts):
            raise InputError("", f"measurement {number} does not give its count of rows")
        end = min(mark + 3 + int(counts[1]), len(lines))
        rows = rows_in(lines, range(mark + 3, end), " ")
        method = re.search(r"(?m)^Method=(.*)", header)
        titles = METHODS.get(method[1].lower(), []) if method else [SPECTRUM, SWEEP]
        table = Table(
            titles,
            [row._replace(line=row.line - mark - 3) for row in rows],
            label=f"measurement {number}",
            scan_rate=setting(r"^Scanrate=", header),
        )
        if len(rows) < int(counts[1]):
            table.doubts.append(f"it announces {counts[1]} rows, and ends after {len(rows)}")
        if re.search(r"(?mi)^Apply wrt OCP=true", header) and SWEEP in titles:
            table.doubts.append("its potentials were applied relative to the open-circuit one")
        if (scans := setting(r"^N scans=", header) or 1) > 1:
            table.doubts.append(
                f"its method has {scans:g} scans. If this measurement begins at a later one, the "
                "model still starts from a fresh solution"
            )
        yield table


DATA_FILE = BinaryFormat(
    "Ivium", lambda content: bool(re.search(MARK, b"\n" + content)), read_data_file
)
