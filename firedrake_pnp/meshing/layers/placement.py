"""Where a whole mesh gets thin cells: along charged surfaces, and round their rims and corners."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from ...description.cell import Cell
from ...description.geometry.shapes import Shape
from ...description.numerics import Numerics
from ...description.regimes import has_flow, is_driven
from ...description.schema.parameters import Setting
from ..arrays.editing import split
from ..arrays.grouped import GroupedMesh
from ..arrays.indexing import distinct_sets
from ..arrays.simplices import Simplices, lengths
from ..labels import conditions, is_solid, wet_part, zone_marks
from .forecast import FACES, Dimensions, LayerForecast, gel_key, levels
from .rims import Ridges
from .splitting import beyond_thin_cells, with_layers

RIM_GROWTH = 4.0
# Where a held potential ends, the charge's error is the rim's cells' share of the width over this.
RIM_SHARE = 3.0
WIDEST_SECTOR = np.radians(80)
# In 3D, the longest that an edge stays, in units of its distance from a rim nearby.
LONGEST_EDGE = 1.8


def outline_of(whole: GroupedMesh, cell: Cell) -> Dimensions:
    found = wet_part(whole, cell)
    mesh, geometry, outer = found.mesh, cell.geometry, found.mesh.outer_sides
    volumes = abs(mesh.straight_determinants()) / math.factorial(mesh.dimension)
    areas = lengths(mesh.outward(outer))
    if getattr(geometry, "axisymmetric", False):
        volumes = volumes * mesh.corners[..., 0].mean(axis=1)
        areas = areas * mesh.points(outer)[..., 0].mean(axis=1)
    kinds = conditions(found, cell)[outer]
    depths = {
        name: float(volumes.sum() / max(areas[kinds == index].sum(), 1e-300))
        for index, name in enumerate(cell.boundaries)
        if index in kinds
    }
    reach, gaps = (
        float(abs(mesh.bounds).max()),
        _gaps(whole, cell, set(cell.electrodes) - set(depths)),
    )
    return Dimensions(geometry.unit, mesh.extent, reach, depths, mesh.dimension == 1, gaps)


def _off_origin(mesh: Simplices, points: np.ndarray) -> np.ndarray:
    """Move points away from zero: KDTree hangs there, once a kernel flushes subnormal numbers."""
    return points - (mesh.bounds[0] - mesh.extent)


def _gaps(found: GroupedMesh, cell: Cell, dry: set[str]) -> dict[str, float]:
    """The distance from each dry electrode to the electrolyte."""
    if not dry:
        return {}
    mesh, kinds, names = found.mesh, conditions(found, cell), list(cell.boundaries)
    # Compiled kernels flush subnormal numbers to zero, and then KDTree hangs on zeros.
    origin = mesh.bounds[0] - mesh.extent
    wet = KDTree(mesh.corners[~is_solid(found, cell)].reshape(-1, mesh.dimension) - origin)
    centres = {k: mesh.points(np.flatnonzero(kinds == names.index(k))) for k in dry}
    return {k: float(wet.query(x.mean(axis=1) - origin)[0].min()) for k, x in centres.items()}


def with_forecast_layers(
    found: GroupedMesh,
    numerics: Numerics,
    forecast: LayerForecast,
    settings: Sequence[Setting],
    shortest: float,
) -> GroupedMesh:
    """Fine enough for the tolerance, or else the finest that `max_unknowns` allows."""
    cell, dimension = forecast.cell, found.mesh.dimension
    moves = math.isfinite(shortest)
    degree = numerics.degree_on(
        cell.geometry, dimension, len(found.mesh.cells) if moves else math.inf
    )
    tolerance = numerics.tolerance_in(dimension)
    # The error of the charge is about constant × fineness^(2 degree).
    constant = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (2 * degree + 1)
    # A shape's cells are long, and have an error of their own along the wall.
    coarsest = 1.0 if isinstance(cell.geometry, Shape) else 1.5
    fineness = min(0.8 * (tolerance / 5 / constant) ** (0.5 / degree), coarsest)
    walls = [name for name in cell.surfaces if name not in cell.electrodes]
    bare = [name for name in walls if not is_driven(cell, name, settings)]
    profiles = {k: v for k, v in forecast.lengths(settings, shortest).items() if k not in bare}
    # In 3D, cells are too dear to go on growing through a bulk in which nothing happens.
    is_still = (
        dimension == 3 and cell.has_bulk and shortest >= forecast.extent * forecast.outline.unit
    )
    tail = forecast.debye * (2 - math.log(tolerance) / 2) if is_still else forecast.extent
    fields = 1 + forecast.mixture.is_solvated
    fields += forecast.mixture.size * (moves or numerics.formulation != "reduced")
    per_box = fields * degree**dimension
    if moves and has_flow(cell, dimension):
        per_box += dimension * (degree + 1) ** dimension
    most_cells = numerics.max_unknowns / per_box * math.factorial(dimension)
    for step in (1, 2, 4) if len(found.mesh.cells) < most_cells else ():
        cuts = {
            name: levels(profile, degree, fineness, profile[0].max() + tail)[step - 1 :: step]
            for name, profile in profiles.items()
        }
        cuts = {name: distances for name, distances in cuts.items() if len(distances)}
        result = layered(found, cell, cuts, forecast.debye, tolerance)
        if len(result.mesh.cells) <= most_cells:
            return result
    return found


def layered(
    found: GroupedMesh, cell: Cell, levels: Mapping[str, np.ndarray], debye: float, tolerance: float
) -> GroupedMesh:
    """`levels` are the distances from each surface at which to cut, in the mesh's unit."""
    named = [name for name in levels if name in cell.boundaries]
    indices = [list(cell.boundaries).index(name) for name in named]
    cuts = [levels[name] for name in [*named, FACES] if name in levels]
    solids = zone_marks(found, list(cell.solids))

    def wall() -> tuple[np.ndarray, np.ndarray]:
        mesh, is_dry = found.mesh, np.repeat(is_solid(found, cell), found.mesh.dimension + 1)
        is_face = (mesh.opposites >= 0) & is_dry[mesh.opposites]
        own = np.flatnonzero(~is_dry & ((mesh.opposites < 0) | is_face))
        matches = conditions(found, cell)[own, None] == np.array(indices, dtype=int)
        others = is_face[own] & ~matches.any(axis=1) & (FACES in levels)
        sides, tables = np.nonzero(np.column_stack([matches, others]))
        return mesh.facets[own[sides]], tables

    if len(wall()[0]):
        finest = min(cuts, key=lambda each: each[0])
        found = found.with_mesh(beyond_thin_cells(found.mesh, wall()[0], finest, 4 * debye))
        ridges = Ridges(wet_part(found, cell), cell) if found.mesh.dimension > 1 else None
        if ridges and len(rims := ridges.of_layers(indices, debye / tolerance)):
            width = ridges.held_width() if found.mesh.dimension == 2 else math.inf
            radii = _rim_radii(RIM_SHARE * tolerance * width, debye, found.mesh.extent)
            found = graded_round(found, rims, radii)
        found = found.with_mesh(with_layers(found.mesh, *wall(), cuts, solids))
    for name in filter(lambda name: gel_key(name) in levels, cell.gels):
        # First inside the gel, then in the free electrolyte round it.
        every = np.arange(len(found.region_groups))
        own, still = zone_marks(found, [name]), zone_marks(found, [*cell.solids, *cell.gels])
        for here, there in (
            (own, np.setdiff1d(every, [*own, *solids])),
            (np.setdiff1d(every, still), own),
        ):
            if len(faces := _between(found.mesh, here, there)):
                tables, spared = np.zeros(len(faces), dtype=int), np.setdiff1d(every, here)
                mesh = with_layers(found.mesh, faces, tables, [levels[gel_key(name)]], spared)
                found = found.with_mesh(mesh)
    return found


def _rim_radii(smallest: float, debye: float, extent: float) -> np.ndarray:
    """Where the rim needs cells below a Debye length, the layer's bend round it matters too."""
    first, last = np.log(np.array([min(smallest, debye), extent]) / debye) / np.log(RIM_GROWTH)
    powers = np.arange(round(first), max(last, 1))
    between = [-0.5, 0.5] if powers[0] < -1 else []
    return debye * RIM_GROWTH ** np.union1d(powers, between)


def graded_for_currents(found: GroupedMesh, cell: Cell) -> GroupedMesh:
    """Refinement would split whole stacks of layers to get at a corner, so cut there first."""
    if found.mesh.dimension == 1 or len(cell.terminals) < 2:
        return found
    rims, width = Ridges(wet_part(found, cell), cell).of_currents()
    radii = width * RIM_GROWTH ** np.arange(-1.0 if found.mesh.dimension == 3 else -2.0, 10)
    if not len(rims):
        return found
    if found.mesh.dimension == 3:
        found = found.with_mesh(_growing_slowly(found.mesh, rims, width))
    return graded_round(found, rims, radii)


def _growing_slowly(mesh: Simplices, rims: np.ndarray, width: float) -> Simplices:
    """Split the edges that are long beside their distance from the `rims`.

    The worst of them close wide sectors at a rim, which each ring would repeat. `width` is that of
    the cells at the rims.
    """
    edges, ends, _ = mesh.edges()
    ends = _off_origin(mesh, ends)
    is_on_rim, spans = np.isin(edges, rims), lengths(ends[:, 1] - ends[:, 0])
    away = KDTree(ends[is_on_rim]).query(ends.mean(axis=1))[0]
    # Far from a mouth, the same shape of cell adds less to the current's error.
    longest = LONGEST_EDGE * away * (away / width) ** 0.25
    is_long = (spans > longest) & ~is_on_rim.any(axis=1)
    edges, spans = edges[is_long], spans[is_long]
    return split(mesh, edges[np.lexsort((edges[:, 1], edges[:, 0], -spans))])


def graded_round(found: GroupedMesh, rims: np.ndarray, radii: np.ndarray) -> GroupedMesh:
    """Cut rings round `rims`, which are vertices in 2D and edges in 3D, at these distances."""
    mesh = _with_narrow_sectors(found.mesh, rims) if found.mesh.dimension == 2 else found.mesh
    return found.with_mesh(with_layers(mesh, rims, np.zeros(len(rims)), [radii]))


def _with_narrow_sectors(mesh: Simplices, vertices: np.ndarray) -> Simplices:
    """Split the triangles that have a wide angle at these vertices, since each ring repeats it."""
    for _ in range(2):
        cells, own = np.nonzero(np.isin(mesh.cells, vertices))
        others = cells[:, None], mesh.facet_corners[own]
        rays = mesh.corners[others] - mesh.corners[cells, own][:, None]
        cosines = (rays[:, 0] * rays[:, 1]).sum(axis=1) / lengths(rays).prod(axis=1)
        opposite = mesh.cells[others][cosines < np.cos(WIDEST_SECTOR)]
        mesh = split(mesh, distinct_sets(opposite))
    return mesh


def _between(mesh: Simplices, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """The facets that part the cells with one kind of region mark from those with another."""
    marks = np.repeat(mesh.regions, mesh.dimension + 1)
    return mesh.facets[
        np.isin(marks, here) & (mesh.opposites >= 0) & np.isin(marks[mesh.opposites], there)
    ]
