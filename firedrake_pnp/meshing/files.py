"""Grids from users' mesh files."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..description import checks
from ..description.geometry import MeshFile
from ..errors import InputError
from ..parallel import Comm, on_root
from .arrays import Triangulation, distribute, mapped, outer_facets
from .grid import Grid, Marker

KEY = "geometry.path"


@dataclass
class _Contents:
    """`bends` pairs the nodes of the straight mesh with those of a second-order one."""

    triangulation: Triangulation
    markers: dict[str, Marker]
    bends: tuple[np.ndarray, np.ndarray] | None


def file_grid(geometry: MeshFile, comm: Comm) -> Grid:
    contents = on_root(comm, lambda: _checked(_read(Path(geometry.path))), share=False)
    markers, bends = comm.bcast(contents and (contents.markers, contents.bends))
    mesh = logical = distribute(contents.triangulation if contents else None, comm)
    if bends is not None:
        mesh = mapped(logical, lambda x: bends[1][KDTree(bends[0]).query(x)[1]], degree=2)
    return Grid(mesh, logical, geometry.unit, markers, int(geometry.axisymmetric))


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(KEY, f"there is no file {str(path)!r}")
    if not path.name.lower().endswith((".msh", ".vol", ".vol.gz")):
        raise InputError(KEY, f"{path.name!r} is not Gmsh's .msh, nor Netgen's .vol or .vol.gz")
    size = path.stat().st_size
    if size > checks.MAX_MESH_BYTES:
        raise InputError(KEY, f"the file is over the limit of {checks.MAX_MESH_BYTES} bytes")
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "mesh.npz"
        command = [
            sys.executable,
            "-P",
            Path(__file__).with_name("readers.py"),
            path.resolve(),
            target,
        ]
        try:
            reader = subprocess.run(command, capture_output=True, timeout=60 + size / 1e5)  # type: ignore[arg-type]
        except subprocess.TimeoutExpired:
            raise InputError(KEY, f"reading {path.name!r} did not end; is it damaged?") from None
        if reader.returncode:
            said = reader.stderr.decode(errors="replace").strip().splitlines()
            cause = said[-1][:200] if said and reader.returncode > 0 else "it is damaged"
            raise InputError(KEY, f"cannot read {path.name!r}: {cause}")
        with np.load(target) as arrays:
            return dict(arrays)


def _checked(arrays: dict[str, Any]) -> _Contents:
    dimension, points, nodes = int(arrays["dimension"]), arrays["points"], arrays["cells"]
    if len(nodes) > checks.MAX_CELLS:
        raise InputError(KEY, f"the mesh is over the limit of {checks.MAX_CELLS} cells")
    if not np.isfinite(points).all() or nodes.min() < 0 or nodes.max() >= len(points):
        raise InputError(KEY, "the mesh has nodes that are missing or not finite")
    # A cell in two physical groups is listed twice.
    _, first = np.unique(np.sort(nodes[:, : dimension + 1], axis=1), axis=0, return_index=True)
    nodes = nodes[np.sort(first)]
    cells = nodes[:, : dimension + 1]
    used = np.unique(cells)
    spread = np.ptp(points[used], axis=0)
    if spread[dimension:].sum() > 1e-9 * spread.max():
        raise InputError(
            KEY,
            f"its cells are {dimension}D but leave the {'x axis' if dimension == 1 else 'xy plane'}"
            "; in Gmsh, put the domain in a physical group too",
        )
    points = points[:, :dimension].astype(float)
    if not np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]).all():
        raise InputError(KEY, "the mesh has cells of no volume")

    outer = set(map(tuple, outer_facets(cells).tolist()))
    facets = {
        int(key): np.searchsorted(used, vertices)
        for key, vertices in arrays.items()
        if key.isdigit() and outer.issuperset(map(tuple, np.sort(vertices, axis=1).tolist()))
    }
    markers: dict[str, Marker] = {str(marker): marker for marker in sorted(facets)}
    markers |= {k: v for k, v in json.loads(str(arrays["names"])).items() if v in facets}
    bends = None
    if nodes.shape[1] > dimension + 1:
        middles = points[cells[:, arrays["edges"]]].mean(axis=2).reshape(-1, dimension)
        curved = points[nodes[:, dimension + 1 :]].reshape(-1, dimension)
        bends = np.concatenate([points[used], middles]), np.concatenate([points[used], curved])
    return _Contents(
        Triangulation(points[used], np.searchsorted(used, cells), facets), markers, bends
    )
