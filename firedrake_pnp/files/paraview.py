"""Fields for ParaView: a piece for each state, and a collection that lists them."""

import errno
import os
import shutil
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from firedrake import Function

COLLECTION, PIECES = "fields.pvd", "fields"


def require_room(folder: Path, functions: Mapping[str, "Function"], nodes: int) -> None:
    if shutil.disk_usage(folder).free < 2**16 + 16 * nodes * (len(functions) + 6):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def write(path: Path, functions: Mapping[str, "Function"]) -> None:
    """A collection of one piece, which goes in a folder of the same name. Call on all ranks."""
    from firedrake import VTKFile

    for function in functions.values():
        # Firedrake writes names into the XML as they are.
        function.rename(
            "".join(
                c if c.isascii() and (c.isalnum() or c in "_+-.()") else f"%{ord(c):02X}"
                for c in function.name()
            )
        )
    VTKFile(str(path), comm=function.comm).write(*functions.values())


def piece_of(path: Path) -> str:
    """That of a collection of one, from the output folder. The collection itself is removed."""
    (entry,) = ET.parse(path).iter("DataSet")
    path.unlink()
    return f"{PIECES}/{entry.attrib['file']}"


def collection(points: Sequence[float], pieces: Mapping[int, str]) -> bytes:
    """ParaView's time is the point's value, or its index if some are infinite or the same."""
    are_distinct = np.isfinite(points).all() and len(set(points)) == len(points)
    times = list(map(float, points if are_distinct else range(len(points))))
    root = ET.Element("VTKFile", type="Collection", version="0.1")
    listed = ET.SubElement(root, "Collection")
    for index in sorted(pieces, key=times.__getitem__):
        ET.SubElement(listed, "DataSet", timestep=repr(times[index]), file=pieces[index])
    ET.indent(root)
    return ET.tostring(root, encoding="utf-8", xml_declaration=True)


def remove_pieces(folder: Path) -> None:
    for pattern in "fields_*vtu", "point_*/point_*vtu", "point_*.pvd":
        for piece in (folder / PIECES).glob(pattern):
            piece.unlink()
    for empty in (folder / PIECES).glob("point_*/"):
        if empty.is_dir() and not any(empty.iterdir()):
            empty.rmdir()
