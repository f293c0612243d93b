"""The annulus: a Netgen core, and against each circle layers of thin, curved cells."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...description.geometry.shapes import Annulus
from ...errors import InputError
from ...parallel import Comm, on_root
from ..arrays.simplices import Simplices
from ..arrays.transfer import Triangulation, distribute_straight, mapped
from ..grid import Grid
from ..layers.forecast import Lengths, Spacing, focus
from ..readers.netgen import NO_NETGEN, has_netgen

# With 32 cells around, this puts the edges within 1e-9 of the radius from the circles.
GEOMETRY_DEGREE = 4
WIDEST_ANGLE = 2 * np.pi / 32


@dataclass(frozen=True)
class _Collar:
    """The layers between the core's edge, at `radii[0]`, and a wall, at `radii[-1]`.

    In the logical mesh, layer k is the core's edge scaled by `ratio`^k, so its cells are about
    as wide as long.
    """

    centre: complex
    radii: np.ndarray
    angles: np.ndarray
    ratio: float

    def bend(self, points: np.ndarray) -> np.ndarray:
        """Move the logical points (complex numbers) that lie in the collar to their places."""
        relative = points - self.centre
        edges = np.hstack([self.angles[-1] - 2 * np.pi, self.angles, self.angles[0] + 2 * np.pi])
        sector = np.clip(np.searchsorted(edges, np.angle(relative)), 1, len(edges) - 1)
        middle, half = (edges[sector] + edges[sector - 1]) / 2, np.diff(edges)[sector - 1] / 2
        local = relative * np.exp(-1j * middle)
        scales = self.ratio ** np.arange(len(self.radii))
        scale = local.real / np.cos(half) / self.radii[0]
        sense = np.sign(self.ratio - 1)
        inside = sense * (scale - 1) > 0
        depth = np.interp(sense * scale, sense * scales, np.arange(len(scales)))
        layer = np.minimum(depth.astype(int), len(scales) - 2)
        radius = np.interp(depth, np.arange(len(scales)), self.radii)
        # The angle is affine on each of a sector's two triangles. Anything less regular would be
        # interpolated with an error that is large beside the thinnest layers.
        across = (1 + local.imag / local.real / np.tan(half)) / 2
        first, second = across * scale / scales[layer], 1 - (1 - across) * scale / scales[layer + 1]
        side = 2 * np.where(first <= 1 - (depth - layer), first, second) - 1
        arc = np.exp(1j * (middle + half * side))
        chord = np.exp(1j * middle) * (np.cos(half) + 1j * np.sin(half) * side)
        # Arcs at the wall straighten into the chords of the core's edge.
        straightness = (radius - self.radii[-1]) / (self.radii[0] - self.radii[-1])
        return np.where(inside, self.centre + radius * (arc + straightness * (chord - arc)), np.nan)


def annulus_grid(
    shape: Annulus, lengths: Mapping[str, Lengths], spacing: Spacing | int, comm: Comm
) -> Grid:
    """Return the grid. An integer `spacing` asks for about that many equal cells across the gap."""
    if not has_netgen():
        raise InputError("geometry.shape", f"an annulus {NO_NETGEN}")
    made = on_root(comm, lambda: _triangulate(shape, lengths, spacing), share=False)
    collars = comm.bcast(made and made[1])

    def physical(logical: np.ndarray) -> np.ndarray:
        points = logical[:, 0] + 1j * logical[:, 1]
        for bent in [collar.bend(points) for collar in collars]:
            points = np.where(np.isnan(bent), points, bent)
        return _xy(points)

    logical = distribute_straight(made[0] if made else None, comm)
    mesh = mapped(logical, physical, GEOMETRY_DEGREE)
    return Grid(mesh, logical, shape.unit, {"inner": 1, "outer": 2})


def _triangulate(
    shape: Annulus, lengths: Mapping[str, Lengths], spacing: Spacing | int
) -> tuple[Triangulation, list[_Collar]]:
    """Return the logical mesh, and the collars that map it to the annulus."""
    inner, outer, offset = np.array([*shape.ends, shape.offset]) / shape.unit
    gap = outer - inner - abs(offset)
    depth = gap / (3 if isinstance(spacing, Spacing) else max(spacing, 3))
    walls = [("inner", offset, inner, min(depth, inner)), ("outer", 0.0, outer, -depth)]
    size = depth
    if isinstance(spacing, Spacing):
        size = max(depth, (outer - inner) / 6)
        for name, _, _, step in walls:
            if name in lengths:
                # In a narrow gap the layers' tails reach the core.
                debye = lengths[name][1][0]
                decay = np.exp(min(abs(step) / (3 * debye), 50))
                size = min(size, max(1.7 * spacing.fineness * debye * decay, outer / 150))
    circles = [(centre, radius + step) for _, centre, radius, step in walls]
    points, cells = _core(circles, size, depth)

    core = Simplices.straight(cells, _xy(points)[cells])
    edge = np.unique(core.facets[core.outer_sides])
    blocks, facets, collars = [cells], {}, []
    for marker, (name, centre, radius, step) in enumerate(walls, start=1):
        ring = edge[np.isclose(abs(points[edge] - centre), radius + step, rtol=1e-6, atol=0)]
        ring = ring[np.argsort(np.angle(points[ring] - centre))]
        angles = np.angle(points[ring] - centre)
        points[ring] = centre + (radius + step) * np.exp(1j * angles)
        distances = np.array([0, abs(step)])
        if isinstance(spacing, Spacing):
            foci = [focus(0.0, radius), lengths[name]] if name in lengths else [focus(0.0, radius)]
            distances = Spacing(spacing.fineness, 0.5).nodes([0.0, abs(step)], foci)
        # Bounded, so that the innermost logical layer stays far above rounding.
        ratio = np.exp(-np.sign(step) * min(2 * np.pi / len(ring), 12 / len(distances)))
        collars.append(_Collar(centre, radius + np.sign(step) * distances[::-1], angles, ratio))
        for _ in distances[1:]:
            last, ring = ring, len(points) + np.arange(len(ring))
            points = np.append(points, centre + ratio * (points[last] - centre))
            blocks.append(np.column_stack([last, np.roll(last, -1), ring]))
            blocks.append(np.column_stack([np.roll(last, -1), np.roll(ring, -1), ring]))
        facets[marker] = np.column_stack([ring, np.roll(ring, -1)])
    return Triangulation(_xy(points), np.concatenate(blocks), facets), collars


def _xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _core(
    circles: list[tuple[float, float]], size: float, depth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points, as complex numbers, and the triangles that Netgen puts between circles."""
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    for (centre, radius), (left, right) in zip(circles, [(0, 1), (1, 0)], strict=True):
        # The last bound keeps the bulge of an arc over its chord well inside the collar.
        along = min(size, WIDEST_ANGLE * radius, np.sqrt(radius * depth) / 2)
        geometry.AddCircle((centre, 0), radius, leftdomain=left, rightdomain=right, maxh=along)
    mesh = geometry.GenerateMesh(maxh=size)
    points = np.array(mesh.Coordinates())
    return points[:, 0] + 1j * points[:, 1], mesh.Elements2D().NumPy()["nodes"][:, :3] - 1
