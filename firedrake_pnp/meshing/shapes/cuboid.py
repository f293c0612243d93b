"""Tensor-product meshes: intervals, radial cells, rectangles, boxes and channels."""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations

import firedrake as fd
import numpy as np

from ...description.cell import Cell
from ...description.geometry.placement import Segment
from ...description.geometry.shapes import SIDES, Channel, Cuboid, Patch, Shape, Shell
from ...errors import InputError
from ...parallel import Comm
from ..arrays.transfer import Triangulation, distribute, mapped
from ..grid import Grid
from ..labels import label_zones
from ..layers.forecast import FACES, Lengths, Spacing, gel_key


def graded_axes(
    shape: Shape, cell: Cell, lengths: Mapping[str, Lengths], spacing: Spacing
) -> list[np.ndarray]:
    patches = _patches(shape)
    axes = []
    for axis, (low, high) in enumerate(_ranges(shape)):
        breaks, foci = [low, high], []
        if isinstance(shape, Shell) and low:
            foci.append((np.array([low]), np.array([low / 2])))
        breaks += _interfaces(shape, cell)
        for name, (distance, length) in lengths.items():
            if name not in shape.areas:
                places = _faces(cell, name)
                foci += [(x / shape.unit + side * distance, length) for x, side in places.items()]
                continue
            side = _side_index(patches[name].side if name in patches else name)
            if side // 2 == axis:
                foci.append((high - distance if side % 2 else low + distance, length))
        for name in set(cell.reservoirs) & set(SIDES[2 * axis : 2 * axis + 2]):
            # A reservoir cuts off the layer of a side that meets it, within a Debye length.
            crossing = [k for k in lengths if k in SIDES and SIDES.index(k) // 2 != axis]
            end = np.array([high if SIDES.index(name) % 2 else low])
            foci += [(end, 2 * lengths[k][1][:1]) for k in crossing]
        for name, patch in patches.items():
            span = np.array(patch.spans.get(axis, ())) / shape.unit
            for end in span:
                if min(abs(end - other) for other in breaks) > 1e-9 * high:
                    breaks.append(end)
                if name in lengths and 1e-9 < end / high < 1 - 1e-9:
                    # Its first length is the Debye length. Refinement does the rest.
                    foci.append((np.array([end]), np.minimum(lengths[name][1][:1], np.ptp(span))))
        axes.append(spacing.nodes(sorted(breaks), foci))
    return axes


def _interfaces(shape: Shape, cell: Cell) -> list[float]:
    return (
        [part.start / shape.unit for part in Segment(cell.geometry, cell.regions).stretches[1:]]
        if cell.regions
        else []
    )


def _faces(cell: Cell, key: str) -> dict[float, int]:
    """The inner places, in m, that a key of the lengths is for, and the side of each layer."""
    if key == FACES:
        return {
            x: side
            for name in cell.solids
            for x, side in Segment(cell.geometry, cell.regions).wetted(name).items()
        }
    gel = next(
        (
            part
            for part in Segment(cell.geometry, cell.regions).stretches
            if gel_key(part.region or "") == key
        ),
        None,
    )
    if gel is None:
        return Segment(cell.geometry, cell.regions).wetted(key)
    return dict.fromkeys([gel.start, gel.stop], 0)


def uniform_axes(shape: Shape, cell: Cell, cells: int) -> list[np.ndarray]:
    """Equal cells, but for the lines nearest to the ends of patches and regions, which move."""
    axes = [np.linspace(low, high, cells + 1) for low, high in _ranges(shape)]
    taken: set[tuple[int, int]] = {(axis, end) for axis in range(3) for end in (0, cells)}
    ends = [("the regions", 0, end) for end in _interfaces(shape, cell)]
    for name, patch in _patches(shape).items():
        for axis, span in patch.spans.items():
            ends += [(f"the patch {name!r}", axis, end / shape.unit) for end in span]
    for owner, axis, end in ends:
        line = int(abs(axes[axis] - end).argmin())
        if (axis, line) in taken and abs(axes[axis][line] - end) > 1e-9 * axes[axis][-1]:
            raise InputError("numerics.cells", f"too few to follow {owner}")
        axes[axis][line] = end
        taken.add((axis, line))
    return axes


def count_cells(counts: Sequence[int]) -> int:
    return math.prod(counts) * math.factorial(len(counts))


def tensor_grid(shape: Shape, cell: Cell, axes: Sequence[np.ndarray], comm: Comm) -> Grid:
    def physical(indices: np.ndarray) -> np.ndarray:
        lines = np.rint(indices).astype(int)
        return np.column_stack([nodes[lines[:, axis]] for axis, nodes in enumerate(axes)])

    if isinstance(shape, Channel):
        counts = [len(nodes) - 1 for nodes in axes]
        mesh = fd.PeriodicRectangleMesh(*counts, *counts, direction="x", comm=comm)
        mesh.coordinates.dat.data[:] = physical(mesh.coordinates.dat.data_ro)
        return Grid(mesh, mesh, shape.unit, {"bottom": 3, "top": 4})

    markers = boundary_numbers(shape)
    whole = triangulate(shape, axes, markers) if comm.rank == 0 or cell.regions else None
    zones, inner = _label_line(whole, shape, cell, axes[0]) if whole and cell.regions else ({}, {})
    logical = distribute(whole if comm.rank == 0 else None, comm)
    power = shape.power if isinstance(shape, Shell) else int(getattr(shape, "axisymmetric", 0))
    return Grid(
        mapped(logical, physical),
        logical,
        shape.unit,
        {**markers, **{k: [] for k in inner}},
        power,
        zones,
        inner,
    )


def boundary_numbers(shape: Shape) -> dict[str, int]:
    patches = _patches(shape)
    sides = {name: _side_index(name) + 1 for name in shape.areas if name not in patches}
    return sides | {name: number for number, name in enumerate(patches, start=len(SIDES) + 1)}


def _label_line(
    whole: Triangulation, shape: Shape, cell: Cell, nodes: np.ndarray
) -> tuple[dict[str, int], dict[str, int]]:
    """Mark a 1D shape's regions and its solids' faces, and give the markers of both."""
    x = nodes * shape.unit
    centres = x[whole.cells].mean(axis=1)
    members = {
        k: (start < centres) & (centres < stop)
        for start, stop, k in Segment(cell.geometry, cell.regions).stretches
        if k
    }
    faces = [name for name in cell.boundaries if name not in shape.areas]
    inner = {name: marker for marker, name in enumerate(faces, start=len(SIDES) + 1)}
    for name, marker in inner.items():
        whole.facets[marker] = np.array(
            [
                [abs(x - place).argmin()]
                for place in Segment(cell.geometry, cell.regions).wetted(name)
            ]
        )
    return label_zones(cell, members, whole.regions), inner


def _patches(shape: Shape) -> Mapping[str, Patch]:
    return shape.patches if isinstance(shape, Cuboid) else {}


def _ranges(shape: Shape) -> list[tuple[float, float]]:
    if isinstance(shape, Shell):
        return [(shape.inner_radius / shape.unit, shape.outer_radius / shape.unit)]
    size = shape.size if isinstance(shape, Cuboid) else [shape.extent]
    return [(0.0, length / shape.unit) for length in size]


def _side_index(side: str) -> int:
    return SIDES.index({"inner": "left", "outer": "right"}.get(side, side))


def _simplices(vertices: np.ndarray) -> np.ndarray:
    """Kuhn's split of each box of an array of vertex numbers, along its rising diagonal."""
    simplices = []
    for order in permutations(range(vertices.ndim)):
        window = [slice(None, -1)] * vertices.ndim
        corners = [vertices[tuple(window)].ravel()]
        for axis in order:
            window[axis] = slice(1, None)
            corners.append(vertices[tuple(window)].ravel())
        simplices.append(np.column_stack(corners))
    return np.concatenate(simplices)


def triangulate(
    shape: Shape, axes: Sequence[np.ndarray], markers: Mapping[str, int]
) -> Triangulation:
    counts = [len(nodes) for nodes in axes]
    indices = np.indices(counts).reshape(len(axes), -1).T
    vertices = np.arange(len(indices)).reshape(counts)
    facets = {}
    for side in range(2 * len(axes)):
        face = np.asarray(vertices.take(-(side % 2), axis=side // 2))
        on_side = _simplices(face) if face.ndim else face.reshape(1, 1)
        for name, patch in _patches(shape).items():
            if patch.side == SIDES[side]:
                inside = np.ones(len(on_side), dtype=bool)
                for axis, (start, stop) in patch.spans.items():
                    centres = axes[axis][indices[on_side, axis]].mean(axis=1) * shape.unit
                    inside &= (start < centres) & (centres < stop)
                facets[markers[name]], on_side = on_side[inside], on_side[~inside]
        facets[side + 1] = on_side
    return Triangulation(indices.astype(float), _simplices(vertices), facets)
