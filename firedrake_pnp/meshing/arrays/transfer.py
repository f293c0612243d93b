"""The distribution of whole meshes from rank 0 as Firedrake's meshes, and their gathering."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ... import internals
from ...parallel import Comm
from .elements import MAX_ORDER, Batch, Contents, complete_element, snapped
from .grouped import Members
from .indexing import find_rows
from .simplices import Simplices, basis

# The most cells that are brought together on one rank.
MOST_GATHERED = 2_000_000


@dataclass
class Triangulation:
    """Simplices as rows of indices into `points`, with the facets and cells under each marker."""

    points: np.ndarray
    cells: np.ndarray
    facets: dict[int, np.ndarray] = field(default_factory=dict)
    regions: dict[int, np.ndarray] = field(default_factory=dict)


def distribute_straight(whole: Triangulation | None, comm: Comm) -> fd.MeshGeometry:
    """Return the straight Firedrake mesh of rank 0's triangulation."""
    dimension = comm.bcast(whole.points.shape[1] if whole else None)
    cells, points = (whole.cells, whole.points) if whole else (None, None)
    plex = internals.new_plex(dimension, cells, points, comm)
    plex.createLabel("Face Sets")
    if whole:
        first_vertex = plex.getDepthStratum(0)[0]
        for marker, facets in whole.facets.items():
            for vertices in (facets + first_vertex).astype(PETSc.IntType):
                for point in vertices if dimension == 1 else plex.getFullJoin(vertices):
                    plex.setLabelValue("Face Sets", point, marker)
    if comm.bcast(bool(whole and whole.regions)):
        plex.createLabel("Cell Sets")
        for marker, members in whole.regions.items() if whole else ():
            listed = PETSc.IS().createGeneral(members.astype(PETSc.IntType), PETSc.COMM_SELF)
            plex.getLabel("Cell Sets").setStratumIS(marker, listed)
    return fd.Mesh(plex, comm=comm, name="logical")


def mapped(
    logical: fd.MeshGeometry, mapping: Callable[[np.ndarray], np.ndarray], degree: int = 1
) -> fd.MeshGeometry:
    """Return the image of `logical`, with coordinates of the given degree."""
    if degree == 1:
        coordinates = logical.coordinates.copy(deepcopy=True)
    else:
        coordinates = fd.Function(fd.VectorFunctionSpace(logical, "CG", degree))
        coordinates.interpolate(fd.SpatialCoordinate(logical))
    values = coordinates.dat.data
    values[:] = mapping(values.reshape(-1, logical.geometric_dimension)).reshape(values.shape)
    return fd.Mesh(coordinates)


def distribute_curved(
    whole: Simplices | None,
    sides: Mapping[int, np.ndarray],
    regions: Mapping[int, np.ndarray],
    comm: Comm,
) -> tuple[fd.MeshGeometry, fd.MeshGeometry]:
    """Return a curved mesh and its logical one, with these sides and cells under each marker.

    Only rank 0's arguments are read.
    """
    triangulation, layout = None, None
    if whole is not None:
        used, cells = np.unique(whole.cells, return_inverse=True)
        cells = cells.reshape(whole.cells.shape)
        # Firedrake renumbers the vertices, so their coordinates carry their numbers.
        numbers = np.outer(np.arange(len(used)), np.eye(whole.dimension)[0])
        facets = {k: np.searchsorted(used, whole.facets[chosen]) for k, chosen in sides.items()}
        triangulation = Triangulation(numbers, cells, facets, dict(regions))
        points = np.empty_like(numbers)
        points[cells] = whole.corners
        is_continuous = abs(points[cells] - whole.corners).max() < 1e-5 * whole.extent
        layout = whole.degree, is_continuous and (whole.straight_determinants() > 0).all()
    numbered = distribute_straight(triangulation, comm)
    degree, is_refinable = comm.bcast(layout)
    dimension, old = numbered.topological_dimension, numbered.coordinates
    own = old.dat.data_ro_with_halos.reshape(-1, dimension)[:, 0].round().astype(int)
    own = own[internals.cell_nodes(old.function_space(), halo=True)]
    plex_points = internals.plex_of(numbered).getCoordinatesLocal()
    asked = comm.gather((own, plex_points.array_r[::dimension].round().astype(int)))

    def answer(own: np.ndarray, vertices: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return for a rank its cells' nodes, the order of their vertices, and its points."""
        assert whole is not None
        rows = find_rows(own, cells)
        orders = (own[:, :, None] == cells[rows, None]).argmax(axis=2)
        return whole.nodes[rows], orders, points[vertices]

    nodes, orders, vertices = comm.scatter(asked and [answer(*each) for each in asked])
    plex_points.array_w[:] = vertices.ravel()
    internals.plex_of(numbered).setCoordinatesLocal(plex_points)
    logical = internals.straight_copy(numbered)
    if degree == 1 and is_refinable:
        return logical, logical
    family, variant = ("CG", None) if is_refinable else ("DG", "equispaced")
    space = fd.VectorFunctionSpace(logical, family, degree, variant=variant)
    return fd.Mesh(_coordinates(space, nodes, orders)), logical


def _coordinates(space: internals.Space, nodes: np.ndarray, orders: np.ndarray) -> fd.Function:
    """Return coordinates from each cell's `nodes`, given Firedrake's order of its vertices."""
    dimension, degree = nodes.shape[2], space.ufl_element().degree()
    reference = internals.reference_nodes(space)
    weights = np.column_stack([1 - reference.sum(axis=1), reference])
    weights[abs(weights) < 1e-12] = 0.0
    coordinates = fd.Function(space)
    values = coordinates.dat.data_wo_with_halos.reshape(-1, dimension)
    for order in np.unique(orders, axis=0):
        chosen = (orders == order).all(axis=1)
        matrix = basis(weights @ np.eye(dimension + 1)[order], degree)
        values[internals.cell_nodes(space, halo=True)[chosen]] = matrix @ nodes[chosen]
    return coordinates


def can_gather(mesh: fd.MeshGeometry) -> bool:
    """Return whether the mesh is of a kind and a size that rank 0 can take whole."""
    return (
        not mesh.extruded
        and mesh.coordinates.ufl_element().degree() <= MAX_ORDER
        and mesh.comm.allreduce(internals.own_cells(mesh)) <= MOST_GATHERED
    )


def on_rank_0(comm: Comm, *arrays: np.ndarray) -> list[np.ndarray]:
    """Return each array joined over the ranks. The other ranks get an empty list."""
    parts = comm.gather(arrays) or []
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def marked_facets(linear: internals.Space) -> Members:
    """Return each marker that has facets on this rank, with their vertices' global numbers."""
    numbers = internals.global_numbers(linear)
    return [(k, numbers[np.array(v, int)]) for k, v in internals.marked_facets(linear).items() if v]


def gathered(mesh: fd.MeshGeometry) -> Contents | None:
    """Return the whole mesh on rank 0, and None on the others.

    Each cell has nodes of its own, as those of a periodic mesh must.
    """
    dimension = mesh.topological_dimension
    shape = "line" if dimension == 1 else mesh.ufl_cell().cellname
    element = complete_element(shape, mesh.coordinates.ufl_element().degree())
    linear = fd.FunctionSpace(mesh, "CG", 1)

    space = mesh.coordinates.function_space()
    x = mesh.coordinates.dat.data_ro_with_halos.reshape(-1, dimension)[internals.cell_nodes(space)]
    x = snapped(internals.basis_at(space, element.nodes)) @ x
    order = internals.basis_at(linear, element.vertices).argmax(axis=1)
    numbers = internals.global_numbers(linear)[internals.cell_nodes(linear)]
    vertices = np.zeros(x.shape[:2], dtype=int)
    vertices[:, : len(order)] = numbers[:, order]

    regions = np.zeros(len(x), dtype=int)
    for marker, cells in internals.marked_cells(mesh).items():
        regions[cells] = marker
    facets = mesh.comm.reduce(marked_facets(linear))
    if not (arrays := on_rank_0(mesh.comm, x, vertices, regions)):
        return None
    x, vertices, regions = arrays
    nodes = np.arange(vertices.size).reshape(vertices.shape)
    markers = set(regions.tolist())
    batches = [Batch(element, nodes[regions == k], (k,) if k > 0 else ()) for k in markers]
    face = "quadrilateral" if shape == "hexahedron" else "triangle"
    facet = complete_element(["point", "line", face][dimension - 1], 1)
    batches += [Batch(facet, rows, (marker,)) for marker, rows in facets]
    return Contents(x.reshape(-1, dimension), batches, {}, vertex_numbers=vertices.ravel())
