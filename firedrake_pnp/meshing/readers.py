"""Gmsh and Netgen files as arrays: `python readers.py MESH OUT.npz`.

This runs in a process of its own, because a damaged file can crash or hang either reader.
"""

import gzip
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

# For each dimension, blocks of (nodes, marker). Marker 0 is none.
Elements = dict[int, list[tuple[np.ndarray, int]]]
Names = dict[int, dict[str, int]]

GMSH_SIMPLICES = {
    "vertex": 0,
    "line": 1,
    "line3": 1,
    "triangle": 2,
    "triangle6": 2,
    "tetra": 3,
    "tetra10": 3,
}
UNSUPPORTED = "only lines, triangles and tetrahedra of order 1 or 2 are read, and it has {}"


def read_gmsh(path: Path) -> tuple[np.ndarray, Elements, Names]:
    import meshio

    mesh = meshio.gmsh.read(path)
    names: Names = {}
    for name, (marker, dimension) in mesh.field_data.items():
        names.setdefault(int(dimension), {})[name] = int(marker)
    elements: Elements = {}
    for index, block in enumerate(mesh.cells):
        if block.type not in GMSH_SIMPLICES:
            raise ValueError(UNSUPPORTED.format(block.type))
        dimension = GMSH_SIMPLICES[block.type]
        markers = np.zeros(len(block.data))
        for source in ("gmsh:geometrical", "gmsh:physical"):
            if any(map(np.any, mesh.cell_data.get(source, []))):
                markers = mesh.cell_data[source][index]
        blocks = elements.setdefault(dimension, [])
        blocks += [(block.data[markers == marker], int(marker)) for marker in np.unique(markers)]
        # In format 4.1 an entity can be in several groups, and only the sets list them all.
        for name, marker in names.get(dimension, {}).items():
            if name in mesh.cell_sets:
                blocks.append((block.data[mesh.cell_sets[name][index]], marker))
    return mesh.points, elements, names


def read_netgen(path: Path) -> tuple[np.ndarray, Elements, Names]:
    from netgen.meshing import Mesh

    # Netgen takes a file that ends early without a word.
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        if not sum(line.strip() == b"endmesh" for line in file):
            raise ValueError("it ends before `endmesh`")
    mesh = Mesh()
    mesh.Load(str(path))
    labels = mesh.GetRegionNames(codim=1)
    by_dimension = [mesh.Elements0D(), mesh.Elements1D(), mesh.Elements2D(), mesh.Elements3D()]
    elements: Elements = {}
    for dimension in (mesh.dim - 1, mesh.dim):
        found: dict[int, list[list[int]]] = {}
        for element in by_dimension[dimension]:
            if len(element.vertices) != dimension + 1:
                raise ValueError(UNSUPPORTED.format("other cells"))
            nodes = element.points if dimension == mesh.dim > 1 else element.vertices
            # Netgen gives one name to many faces; the first of them stands for all.
            marker = element.index
            if dimension < mesh.dim and marker <= len(labels) and labels[marker - 1] != "default":
                marker = labels.index(labels[marker - 1]) + 1
            found.setdefault(marker, []).append([node.nr - 1 for node in nodes])
        elements[dimension] = [(np.array(nodes), marker) for marker, nodes in found.items()]
    names = {name: labels.index(name) + 1 for name in labels if name != "default"}
    return np.array(mesh.Coordinates()), elements, {mesh.dim - 1: names}


def middle_node_edges(dimension: int, is_gmsh: bool) -> list[tuple[int, int]]:
    """The edge that each node after a second-order cell's vertices lies on."""
    if dimension == 1:
        return [(0, 1)]
    if is_gmsh:
        return [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)][: 3 * (dimension - 1)]
    if dimension == 2:
        return [(1, 2), (0, 2), (0, 1)]
    return [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]


def convert(path: Path, target: Path) -> None:
    is_gmsh = path.suffix.lower() == ".msh"
    points, elements, names = (read_gmsh if is_gmsh else read_netgen)(path)
    dimension = max((key for key, blocks in elements.items() if blocks), default=0)
    if dimension == 0:
        raise ValueError("it has no cells")
    facets: dict[int, list[np.ndarray]] = {}
    for nodes, marker in elements.get(dimension - 1, []):
        if marker > 0 and len(nodes):
            facets.setdefault(marker, []).append(nodes[:, :dimension])
    arrays: dict[str, Any] = {str(key): np.concatenate(blocks) for key, blocks in facets.items()}
    np.savez(
        target,
        points=points,
        cells=np.concatenate([nodes for nodes, _ in elements[dimension]]),
        edges=middle_node_edges(dimension, is_gmsh),
        dimension=dimension,
        names=json.dumps(names.get(dimension - 1, {})),
        **arrays,
    )


if __name__ == "__main__":
    try:
        convert(Path(sys.argv[1]), Path(sys.argv[2]))
    except Exception as error:
        sys.exit(str(error) or "it is damaged, or not of the format that its name says")
