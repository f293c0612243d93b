"""Netgen's .vol and .vol.gz files.

Netgen reads them, in a process of its own because a damaged file can crash or hang it.
"""

import gzip
import pickle
import re
import subprocess
import sys
import tempfile
import zlib
from collections import defaultdict
from dataclasses import replace
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ...description.schema.checks import MAX_MESH_BYTES
from ..arrays.elements import MAX_ORDER, Batch, Contents, UnreadableError, complete_element
from .gmsh import DAMAGED, decoded

# By dimension and number of vertices: the shape, and Netgen's vertices in our order.
SHAPES = {
    (0, 1): ("point", [0]),
    (1, 2): ("line", [0, 1]),
    (2, 3): ("triangle", [2, 0, 1]),
    (2, 4): ("quadrilateral", [0, 1, 2, 3]),
    (3, 4): ("tetrahedron", [3, 0, 1, 2]),
    (3, 5): ("pyramid", [0, 1, 2, 3, 4]),
    (3, 6): ("prism", [2, 0, 1, 5, 3, 4]),
    (3, 8): ("hexahedron", list(range(8))),
}
NO_NETGEN = "needs Netgen, which is not installed: pip install netgen-mesher"
# Older versions cannot read today's files, or lose their boundaries. setup.cfg asks for the same.
LEAST_NETGEN = "6.2.2608"


def has_netgen() -> bool:
    return find_spec("netgen") is not None


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]


def outdated_netgen(needed: str = LEAST_NETGEN) -> str:
    """Return a sentence if the installed Netgen is older than both that needed and the least."""
    try:
        found = metadata.version("netgen-mesher")
    except metadata.PackageNotFoundError:
        return ""
    if _release(found) >= min(_release(needed), _release(LEAST_NETGEN)):
        return ""
    return f'Netgen {found} is too old; pip install "netgen-mesher>={LEAST_NETGEN}"'


def read_netgen(path: Path) -> Contents:
    if not has_netgen():
        raise UnreadableError(f"that {NO_NETGEN}")
    with tempfile.TemporaryDirectory() as folder:
        size = _copy_mesh(path, Path(folder) / "mesh.vol")
        with (Path(folder) / "mesh.vol").open("rb") as copy:
            writer = re.search(rb"NETGEN v([\d.]+)", copy.read(200))
        if problem := outdated_netgen(writer[1].decode() if writer else "0"):
            raise UnreadableError(f"a later version wrote it, and {problem}")
        program = f"import sys; sys.path[:] = {[str(Path(p).resolve()) for p in sys.path]!r}; "
        program += f"from {__name__} import _convert; _convert()"
        try:
            reader = subprocess.run(
                [sys.executable, "-c", program],
                cwd=folder,
                capture_output=True,
                timeout=60 + size / 1e5,
                start_new_session=True,
            )
        except subprocess.TimeoutExpired:
            raise UnreadableError("Netgen did not get to its end; is it damaged?") from None
        if reader.returncode:
            said = reader.stderr.decode(errors="replace").strip().splitlines()
            is_told = said and reader.returncode > 0
            cause = said[-1][:200] if is_told else "it is damaged"
            raise UnreadableError(". Or else ".join(filter(None, [cause, outdated_netgen()])))
        return pickle.loads((Path(folder) / "contents").read_bytes())


def _copy_mesh(path: Path, target: Path) -> int:
    """Copy the file up to `endmesh`, and return that size. A geometry after it is of no use."""
    opened: Any = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        with opened(path, "rb") as source, target.open("wb") as copy:
            while (line := source.readline(2**20)) and copy.tell() <= MAX_MESH_BYTES:
                text = line if line.isascii() else decoded(line).lstrip("\ufeff").encode()
                copy.write(text.replace(b"\r", b""))
                if line.strip() == b"endmesh":
                    return copy.tell()
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise UnreadableError(DAMAGED) from None
    # Netgen would take it without a word.
    raise UnreadableError(f"it has no `endmesh` within the limit of {MAX_MESH_BYTES} bytes")


def _convert() -> None:
    """Read mesh.vol in the current folder, and pickle its contents there. It runs as a program."""
    try:
        from netgen.meshing import Mesh

        mesh = Mesh()
        mesh.Load("mesh.vol")
        if mesh.dim == 1:
            raise UnreadableError('it is 1D. Use shape = "interval", or a mesh from Gmsh')
        contents = _contents(mesh)
        # With this section, a 2D mesh's boundaries are numbered in the order of their drawing.
        if mesh.dim == 2 and b"\nedgedescriptors\n" in Path("mesh.vol").read_bytes():
            drawn = {k for b in contents.batches if b.element.dimension == 1 for k in b.groups}
            names = {(1, number): f"segment{number}" for number in drawn} | dict(contents.names)
            contents = replace(contents, names=names, lacks_numbers=True)
        Path("contents").write_bytes(pickle.dumps(contents))
    except Exception as error:
        sys.exit(str(error) or "it is damaged, or not of the format that its name says")


def _contents(mesh: Any) -> Contents:
    by_dimension = [mesh.Elements0D(), mesh.Elements1D(), mesh.Elements2D(), mesh.Elements3D()]
    points, batches = [np.array(mesh.Coordinates())], []
    names: dict[tuple[int, int], str] = {}
    for dimension in (mesh.dim - 1, mesh.dim):
        groups = _groups(mesh, dimension)
        names |= {(dimension, n): name for n, name in groups.values() if name != "default"}
        order, found = mesh.GetCurveOrder(), defaultdict(list)
        for row, cell in enumerate(by_dimension[dimension]):
            vertices = [vertex.nr - 1 for vertex in cell.vertices]
            group = groups.get(cell.index, (cell.index,))[0]
            found[len(vertices), group].append([row, *vertices])
            order = max(order, 2 if dimension > 1 and len(cell.points) > len(vertices) else 1)
        order = min(order, MAX_ORDER) if dimension == mesh.dim > 1 else 1
        mapped: dict[str, np.ndarray] = {}
        for (count, group), listed in found.items():
            (shape, sequence), rows = SHAPES[dimension, count], np.array(listed)
            element, nodes = complete_element(shape, order), rows[:, 1:][:, sequence]
            if order > 1:
                if shape not in mapped:
                    places = np.ascontiguousarray(element.nodes[count:])
                    mapped[shape] = np.zeros((len(by_dimension[dimension]), *places.shape))
                    mesh.CalcElementMapping(places, mapped[shape])
                others = mapped[shape][rows[:, 0]].reshape(-1, dimension)
                numbers = sum(map(len, points)) + np.arange(len(others))
                nodes = np.hstack([nodes, numbers.reshape(len(rows), -1)])
                points.append(others)
            batches.append(Batch(element, nodes, (group,) if group > 0 else ()))
    return Contents(np.concatenate(points), batches, names, _periodic(mesh))


def _groups(mesh: Any, dimension: int) -> dict[int, tuple[int, str]]:
    """Return the number and the name that each index of an element stands for."""
    if dimension == 2 and mesh.dim == 3:
        listed = [(face.bc, face.bcname) for face in mesh.FaceDescriptors()]
    else:
        listed = list(enumerate(mesh.GetRegionNames(codim=mesh.dim - dimension), start=1))
    # Netgen gives one name to many faces; the first one's number stands for all.
    first = {name: number for number, name in reversed(listed) if name != "default"}
    return {k: (first.get(name, n), name) for k, (n, name) in enumerate(listed, start=1)}


def _periodic(mesh: Any) -> list[tuple[int, np.ndarray]]:
    """Return the periodic pairs of nodes. Other identifications pair two sides of a thin part."""
    pairs = defaultdict(list)
    for first, second, *rest in mesh.GetIdentifications():
        pairs[rest[0] if rest else 1].append([first.nr - 1, second.nr - 1])
    return [
        (mesh.dim - 1, np.array(listed))
        for number, listed in pairs.items()
        if mesh.GetIdentificationType(number).name == "PERIODIC"
    ]
