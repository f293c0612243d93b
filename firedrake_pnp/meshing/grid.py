"""A mesh with named boundaries, and its refinement."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations
from operator import add

import firedrake as fd
import numpy as np
import ufl

from .. import internals
from ..internals import Space
from ..parallel import Comm
from .arrays.bisection import bisected
from .arrays.transfer import can_gather
from .quadrature import tetrahedron_rule

# A number, several numbers, or "top" or "bottom" of an extruded mesh.
Marker = int | list[int] | str
# All that is not solid, and all gels. No region's name can begin like these.
WET, GEL = "=wet", "=gel"


def parts(marker: Marker) -> tuple[int | str, ...]:
    """Return the numbers, or the one word, that a marker consists of."""
    return tuple(marker) if isinstance(marker, list) else (marker,)


@dataclass(frozen=True, eq=False)
class Grid:
    """A Firedrake mesh with coordinates in `unit` metres, and the `markers` of its boundaries.

    `mesh` is the image of `logical`, which has the same cells but straight and well shaped.
    Refinement splits the logical cells and carries the map between the two along. So thin cells
    stay thin, curved ones stay curved, and Firedrake's curving of refined Netgen meshes, which
    fails in parallel, is never needed.

    Integrals carry the weight x^`radial_power`. `zones` marks the cells of each region, and of WET
    and GEL. `inner` marks the facets of a wall that lie between cells, and `backs` those of an
    electrode that face a solid while its front is wet.
    """

    mesh: fd.MeshGeometry
    logical: fd.MeshGeometry
    unit: float
    markers: Mapping[str, Marker]
    radial_power: int = 0
    zones: Mapping[str, int] = field(default_factory=dict)
    inner: Mapping[str, int] = field(default_factory=dict)
    backs: Mapping[str, int] = field(default_factory=dict)

    @property
    def comm(self) -> Comm:
        return self.mesh.comm

    @property
    def dimension(self) -> int:
        return self.mesh.topological_dimension

    @property
    def weight(self) -> ufl.core.expr.Expr | int:
        return fd.SpatialCoordinate(self.mesh)[0] ** self.radial_power if self.radial_power else 1

    @property
    def full_angle(self) -> float:
        """The angle round the axis or the centre, which integrals leave out as a factor."""
        return [1, 2 * np.pi, 4 * np.pi][self.radial_power]

    @property
    def area_power(self) -> int:
        """The power of length in an area, which is below 2 if the cell has no end along an axis."""
        return self.dimension - 1 + self.radial_power

    @property
    def is_refinable(self) -> bool:
        return is_refinable(self.mesh)

    def count_cells(self) -> int:
        """Return the number of cells on all ranks together."""
        return int(self.comm.allreduce(internals.own_cells(self.mesh)))

    def dx(self, degree: int, zone: str = WET) -> fd.Measure:
        """Return the measure of a zone, by default the electrolyte, exact to this degree."""
        marker = self.zones.get(zone, "everywhere") if zone == WET else self.zones[zone]
        if self.dimension == 3 and self.mesh.ufl_cell().is_simplex:
            return fd.dx(marker, domain=self.mesh, **tetrahedron_rule(degree))
        return fd.dx(marker, domain=self.mesh, degree=degree + self.radial_power)

    def over(
        self, name: str, integrand: ufl.core.expr.Expr, degree: int, share: fd.Function | int = 1
    ) -> ufl.Form:
        """Return the weighted integral over a boundary, wherever its facets lie.

        The outer facets count with the `share` of their cell.
        """
        density = integrand * self.weight
        form = share * density * self.ds(name, degree) if self.markers[name] != [] else 0
        if name in self.inner:
            degree += self.radial_power
            form += density("+") * fd.dS(self.inner[name], domain=self.mesh, degree=degree)
        return form

    def back_area(self, name: str) -> float:
        """Return the weighted area of an electrode's dry back, in the mesh's unit."""
        if name not in self.backs:
            return 0.0
        ds = fd.ds(self.backs[name], domain=self.mesh, degree=5 + self.radial_power)
        return float(fd.assemble(fd.Constant(1.0) * self.weight * ds))

    def is_in_zone(self, degree: int, zone: str) -> np.ndarray:
        """Return which of this rank's own nodes, in a space of this degree, a zone's cells have."""
        space = fd.FunctionSpace(self.mesh, "CG" if degree else "DG", degree)
        square = fd.TrialFunction(space) * fd.TestFunction(space) * self.dx(2 * degree, zone)
        return fd.assemble(square, diagonal=True).dat.data_ro > 0

    def by_zone(self, values: Mapping[str, float], elsewhere: float = 0.0) -> fd.Function:
        """Return a function that is constant in each zone."""
        function = fd.Function(fd.FunctionSpace(self.mesh, "DG", 0)).assign(elsewhere)
        for zone, value in values.items():
            function.dat.data[self.is_in_zone(0, zone)] = value
        return function

    def ds(self, name: str | None, degree: int) -> fd.Measure:
        """Return the measure of a boundary's outer facets, or with no name that of all of them."""
        degree += self.radial_power
        if name is None:
            kinds = [fd.ds_v, fd.ds_t, fd.ds_b] if self.mesh.extruded else [fd.ds]
            return reduce(add, [kind(domain=self.mesh, degree=degree) for kind in kinds])
        marker = self.markers[name]
        if isinstance(marker, str):
            return {"top": fd.ds_t, "bottom": fd.ds_b}[marker](domain=self.mesh, degree=degree)
        kind = fd.ds_v if self.mesh.extruded else fd.ds
        return kind(parts(marker), domain=self.mesh, degree=degree)

    def nodes(self, space: Space, name: str | None = None) -> np.ndarray:
        """Return this rank's own nodes on a boundary, or with no name on all boundaries."""
        everywhere = ["on_boundary", "top", "bottom"] if self.mesh.extruded else ["on_boundary"]
        markers = everywhere if name is None else parts(self.markers[name])
        return np.unique(np.concatenate([internals.nodes_on(space, marker) for marker in markers]))

    def bounds(self) -> np.ndarray:
        """Return the lowest and the highest corner of the bounding box."""
        x = self.mesh.coordinates.dat.data_ro.reshape(-1, self.mesh.geometric_dimension)
        own = [x.min(0, initial=np.inf), x.max(0, initial=-np.inf)]
        corners = np.array(self.comm.allgather(own))
        return np.array([corners[:, 0].min(0), corners[:, 1].max(0)])

    def extent(self) -> float:
        return float(np.ptp(self.bounds(), axis=0).max())

    def finest(self) -> float:
        """Return about the thickness of the thinnest cell."""
        return float(min(self.comm.allgather(self._thicknesses().min(initial=np.inf))))

    def _thicknesses(self) -> np.ndarray:
        """Return about the thickness of each cell on this rank, with those of its halo."""
        x = self.mesh.coordinates.dat.data_ro_with_halos.reshape(-1, self.mesh.geometric_dimension)
        nodes = internals.cell_nodes(self.mesh.coordinates.function_space(), halo=True)
        edges = combinations(nodes.T[: self.dimension + 1], 2)
        return np.min([abs(x[a] - x[b]).max(axis=1) for a, b in edges], axis=0)

    def nodes_of_thin_cells(self, space: Space, thickness: float) -> np.ndarray:
        """Return the nodes of the cells that are thinner than this, and all if it is extruded."""
        if self.mesh.extruded:
            return np.arange(internals.own_nodes(space))
        return np.unique(internals.cell_nodes(space, halo=True)[self._thicknesses() < thickness])

    def refined(self, halvings: np.ndarray) -> "Grid":
        """Halve each cell so many times, and as many neighbours as keeps the mesh conforming.

        A mesh that is too large for one rank has its cells halved once at most.
        """
        if can_gather(self.logical):
            logical = bisected(self.logical, halvings)
        else:
            marks = fd.Function(fd.FunctionSpace(self.logical, "DG", 0))
            marks.dat.data_wo[:] = halvings > 0
            # A fresh object on the same cells, which does not keep every ancestor alive.
            logical = internals.straight_copy(self.logical.refine_marked_elements(marks))
        coordinates = _interpolated(on_mesh(self.mesh.coordinates, self.logical), logical)
        return replace(self, mesh=fd.Mesh(coordinates), logical=logical)

    def carry(self, function: fd.Function, finer: "Grid") -> np.ndarray:
        """Return the nodal values of `function` on a refinement of this grid."""
        return _interpolated(on_mesh(function, self.logical), finer.logical).dat.data_ro


def is_refinable(mesh: fd.MeshGeometry) -> bool:
    return mesh.ufl_cell().is_simplex and not internals.is_periodic(mesh) and not mesh.extruded


def on_mesh(function: fd.Function, mesh: fd.MeshGeometry, name: str | None = None) -> fd.Function:
    """Return a function with the same nodal values on another mesh of the same cells."""
    space = fd.FunctionSpace(mesh, function.ufl_element())
    return fd.Function(space, val=function.dat.data_ro_with_halos.copy(), name=name)


def _interpolated(function: fd.Function, mesh: fd.MeshGeometry) -> fd.Function:
    return fd.assemble(fd.interpolate(function, fd.FunctionSpace(mesh, function.ufl_element())))
