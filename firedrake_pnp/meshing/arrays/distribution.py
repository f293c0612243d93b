"""Meshes as arrays on one rank, and their distribution as Firedrake meshes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...internals import new_plex
from ...parallel import Comm


@dataclass
class Triangulation:
    """Simplices as rows of indices into `points`. Boundary facets and cells go by marker."""

    points: np.ndarray
    cells: np.ndarray
    facets: dict[int, np.ndarray] = field(default_factory=dict)
    regions: dict[int, np.ndarray] = field(default_factory=dict)


def distribute(whole: Triangulation | None, comm: Comm) -> fd.MeshGeometry:
    """Only rank 0's `whole` is read."""
    dimension = comm.bcast(whole.points.shape[1] if whole else None)
    cells, points = (whole.cells, whole.points) if whole else (None, None)
    plex = new_plex(dimension, cells, points, comm)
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
    """The image of `logical`, with coordinates of the given degree."""
    if degree == 1:
        coordinates = logical.coordinates.copy(deepcopy=True)
    else:
        coordinates = fd.Function(fd.VectorFunctionSpace(logical, "CG", degree))
        coordinates.interpolate(fd.SpatialCoordinate(logical))
    values = coordinates.dat.data
    values[:] = mapping(values.reshape(-1, logical.geometric_dimension)).reshape(values.shape)
    return fd.Mesh(coordinates)


def outer_facets(cells: np.ndarray) -> np.ndarray:
    """The facets that belong to one cell only, each with its vertices sorted."""
    corners = cells.shape[1]
    facets = np.concatenate([np.delete(cells, corner, axis=1) for corner in range(corners)])
    distinct, counts = np.unique(np.sort(facets, axis=1), axis=0, return_counts=True)
    return distinct[counts == 1]
