"""Whole meshes on rank 0 to Firedrake's distributed ones, and back."""

from collections.abc import Mapping

import firedrake as fd
import numpy as np

from ... import internals
from ...parallel import Comm
from .distribution import Triangulation, distribute
from .elements import MAX_ORDER, Batch, Contents, complete_element
from .simplices import Simplices, basis, find_rows

MOST_GATHERED = 2_000_000
SHAPES = {"interval": "line"}


def distributed(
    whole: Simplices | None,
    sides: Mapping[int, np.ndarray],
    regions: Mapping[int, np.ndarray],
    comm: Comm,
) -> tuple[fd.MeshGeometry, fd.MeshGeometry]:
    """The mesh and its logical one, with these sides and cells under each marker.

    Only rank 0's arguments are read.
    """
    triangulation, facts = None, None
    if whole is not None:
        used, cells = np.unique(whole.cells, return_inverse=True)
        cells = cells.reshape(whole.cells.shape)
        # Firedrake renumbers the vertices, so their coordinates carry their numbers.
        numbers = np.outer(np.arange(len(used)), np.eye(whole.dimension)[0])
        facets = {k: np.searchsorted(used, whole.facets[chosen]) for k, chosen in sides.items()}
        triangulation = Triangulation(numbers, cells, facets, dict(regions))
        points = np.empty_like(numbers)
        points[cells] = whole.corners
        is_whole = abs(points[cells] - whole.corners).max() < 1e-5 * whole.extent
        facts = whole.degree, is_whole and (whole.straight_determinants() > 0).all()
    numbered = distribute(triangulation, comm)
    degree, is_refinable = comm.bcast(facts)
    dimension, old = numbered.topological_dimension, numbered.coordinates
    own = old.dat.data_ro_with_halos.reshape(-1, dimension)[:, 0].round().astype(int)
    own = own[internals.cell_nodes(old.function_space(), halo=True)]
    plex_points = internals.plex_of(numbered).getCoordinatesLocal()
    asked = comm.gather((own, plex_points.array_r[::dimension].round().astype(int)))

    def answer(own: np.ndarray, vertices: np.ndarray) -> tuple[np.ndarray, ...]:
        assert whole is not None
        rows = find_rows(own, cells)
        orders = (own[:, :, None] == cells[rows, None]).argmax(axis=2)
        return whole.nodes[rows], orders, points[vertices]

    nodes, orders, vertices = comm.scatter(asked and [answer(*each) for each in asked])
    plex_points.array_w[:] = vertices.ravel()
    internals.plex_of(numbered).setCoordinatesLocal(plex_points)
    logical = internals.straight_twin(numbered)
    if degree == 1 and is_refinable:
        return logical, logical
    family, variant = ("CG", None) if is_refinable else ("DG", "equispaced")
    space = fd.VectorFunctionSpace(logical, family, degree, variant=variant)
    reference = internals.reference_nodes(space)
    weights = np.column_stack([1 - reference.sum(axis=1), reference])
    weights[abs(weights) < 1e-12] = 0.0
    coordinates = fd.Function(space)
    values = coordinates.dat.data_wo_with_halos.reshape(-1, dimension)
    for order in np.unique(orders, axis=0):
        chosen = (orders == order).all(axis=1)
        matrix = basis(weights @ np.eye(dimension + 1)[order], degree)
        values[internals.cell_nodes(space, halo=True)[chosen]] = matrix @ nodes[chosen]
    return fd.Mesh(coordinates), logical


def can_gather(mesh: fd.MeshGeometry) -> bool:
    return (
        not mesh.extruded
        and mesh.coordinates.ufl_element().degree() <= MAX_ORDER
        and mesh.comm.allreduce(internals.own_cells(mesh)) <= MOST_GATHERED
    )


def gathered(mesh: fd.MeshGeometry) -> Contents | None:
    """On rank 0. Each cell has nodes of its own, as those of a periodic mesh must."""
    name, dimension = mesh.ufl_cell().cellname, mesh.topological_dimension
    element = complete_element(SHAPES.get(name, name), mesh.coordinates.ufl_element().degree())
    linear = fd.FunctionSpace(mesh, "CG", 1)

    def tabulated(space: internals.Space, points: np.ndarray) -> np.ndarray:
        table = internals.basis_at(space, points)
        return np.where(abs(table - table.round()) < 1e-10, table.round(), table)

    x = mesh.coordinates.dat.data_ro_with_halos.reshape(-1, dimension)
    x = x[internals.cell_nodes(mesh.coordinates.function_space())]
    x = tabulated(mesh.coordinates.function_space(), element.nodes) @ x
    numbers = internals.global_numbers(linear)
    vertices = np.zeros(x.shape[:2], dtype=int)
    order = tabulated(linear, element.vertices).argmax(axis=1)
    vertices[:, : len(order)] = numbers[internals.cell_nodes(linear)[:, order]]

    facets = {
        k: numbers[np.array(rows, int)] for k, rows in internals.marked_facets(linear).items()
    }
    regions = np.zeros(len(x), dtype=int)
    for marker, cells in internals.marked_cells(mesh).items():
        regions[cells] = marker
    parts = mesh.comm.gather((x, vertices, regions, facets))
    if parts is None:
        return None
    x, vertices, regions = (np.concatenate([part[k] for part in parts]) for k in range(3))
    nodes = np.arange(vertices.size).reshape(vertices.shape)
    batches = [Batch(element, nodes[regions == k], (k,) * (k > 0)) for k in set(regions.tolist())]
    facet = ["point", "line", "quadrilateral" if name == "hexahedron" else "triangle"][
        dimension - 1
    ]
    for part in parts:
        listed = [(marker, rows) for marker, rows in part[3].items() if len(rows)]
        batches += [Batch(complete_element(facet, 1), rows, (k,)) for k, rows in listed]
    return Contents(x.reshape(-1, dimension), batches, {}, vertex_numbers=vertices.ravel())
