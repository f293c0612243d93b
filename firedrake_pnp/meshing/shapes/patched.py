"""Rectangles and boxes with patches: a few large cells, with layers and rings cut into them.

Graded lines would run on through the whole cell, as they do in the meshes of `cuboid.py`.
"""

import numpy as np

from ...description.geometry.shapes import SIDES, Cuboid
from ..arrays.grouped import GroupedMesh
from ..arrays.simplices import Simplices
from ..layers.forecast import Spacing
from .cuboid import boundary_numbers, triangulate

# A patch narrower than this has no flat layer, and needs small cells throughout. In Debye lengths.
NARROW = 8.0
NARROW_CELL = 0.25


def _axes(shape: Cuboid, debye: float) -> list[np.ndarray]:
    """The cells at a patch's rim are about as long as the nearest other rim or side is far."""
    size = np.array(shape.size) / shape.unit
    breaks = [[0.0, length] for length in size]
    for patch in shape.patches.values():
        for axis, span in patch.spans.items():
            for end in np.array(span) / shape.unit:
                if min(abs(end - other) for other in breaks[axis]) > 1e-9 * size[axis]:
                    breaks[axis].append(end)
    foci: list[list[tuple[float, float]]] = [[] for _ in size]
    for patch in shape.patches.values():
        normal, is_far = divmod(SIDES.index(patch.side), 2)
        for axis, span in patch.spans.items():
            rims = np.array(span) / shape.unit
            longest = NARROW_CELL * debye if np.ptp(rims) < NARROW * debye else np.inf
            for end in rims:
                gap = min(np.sort(abs(np.array(breaks[axis]) - end))[1], size[normal], longest)
                foci[axis].append((end, gap))
                foci[normal].append((is_far * size[normal], gap))
    return [
        Spacing(1.0, 1.0).nodes(sorted(ends), [(np.array([x]), np.array([h])) for x, h in own])
        for ends, own in zip(breaks, foci, strict=True)
    ]


def coarse_mesh(shape: Cuboid, debye: float) -> GroupedMesh:
    axes, numbers = _axes(shape, debye), boundary_numbers(shape)
    whole = triangulate(shape, axes, numbers)
    lines = whole.points.astype(int)
    corners = np.column_stack([nodes[lines[:, k]] for k, nodes in enumerate(axes)])[whole.cells]
    return GroupedMesh.of_shape(Simplices.straight(whole.cells, corners), whole.facets, numbers, {})
