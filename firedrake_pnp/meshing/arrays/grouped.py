"""A mesh of simplices with the named groups that its facets and cells are in."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...description.schema import checks
from ...errors import InputError
from .elements import MAX_ORDER, Batch, Contents
from .indexing import distinct_rows, find_rows, subsets
from .orientation import is_inverted, oriented
from .simplices import Simplices, lengths

# The numbers of some groups, and pairs of a group's number and the things that are in it.
Groups = frozenset[int]
Members = list[tuple[int, np.ndarray]]


class Period(NamedTuple):
    """A `group` of facets that are copies of each other. A rotation has no `shift`."""

    group: int
    shift: np.ndarray | None


@dataclass(frozen=True, eq=False)
class GroupedMesh:
    """A mesh whose marks stand for sets of groups, since a facet or cell can be in several.

    A mark in `mesh.sides` or `mesh.regions` is an index into `side_groups` or `region_groups`.
    `names` has every word for a boundary: its name if it has one, and its number. `region_names`
    has those for volumes. `strays` are the groups with facets that no cell has. `axes` are the
    file's coordinates that the mesh spans.
    """

    mesh: Simplices
    side_groups: Sequence[Groups]
    region_groups: Sequence[Groups]
    names: Mapping[str, Groups]
    region_names: Mapping[str, Groups]
    periods: Sequence[Period] = ()
    strays: Groups = frozenset()
    axes: str = "xyz"

    @classmethod
    def of_shape(
        cls,
        mesh: Simplices,
        facets: Mapping[int, np.ndarray],
        numbers: Mapping[str, int],
        regions: Mapping[str, int],
    ) -> "GroupedMesh":
        """Return the mesh of a built-in shape, in which each mark is the number of one group.

        `facets` has the vertices of the facets under each number. `numbers` and `regions` give the
        numbers of the boundaries' and the regions' names.
        """
        for number, vertices in facets.items():
            mesh.sides.flat[np.flatnonzero(find_rows(mesh.facets, vertices) >= 0)] = number
        groups = [frozenset[int](), *(frozenset([k + 1]) for k in range(max(numbers.values())))]
        names, region_names = ({k: groups[n] for k, n in own.items()} for own in (numbers, regions))
        return cls(oriented(mesh), groups, groups, names, region_names)

    def groups_of(self, name: str) -> Groups:
        return _looked_up(name, self.names)

    def region_groups_of(self, name: str) -> Groups:
        return _looked_up(name, self.region_names)

    def with_boundary(self, name: str, sides: np.ndarray) -> "GroupedMesh":
        """Return the mesh with these sides in one more group, which has this name."""
        group = max(frozenset([0]).union(*self.side_groups, *self.names.values())) + 1
        marks = self.mesh.sides.copy()
        old, places = np.unique(marks.flat[sides], return_inverse=True)
        marks.flat[sides] = len(self.side_groups) + places
        return replace(
            self,
            mesh=replace(self.mesh, sides=marks),
            side_groups=[*self.side_groups, *(self.side_groups[mark] | {group} for mark in old)],
            names={**self.names, name: frozenset([group])},
        )

    def is_in(self, groups: Iterable[int]) -> np.ndarray:
        """Return whether each side is in one of the groups."""
        wanted = frozenset(groups)
        table = np.array([bool(wanted & groups) for groups in self.side_groups])
        return table[self.mesh.sides.ravel()]

    def with_mesh(self, mesh: Simplices) -> "GroupedMesh":
        """Return these groups on another mesh. If the mesh is the same, so is the object."""
        return self if mesh is self.mesh else replace(self, mesh=mesh)


def _looked_up(name: str, names: Mapping[str, Groups]) -> Groups:
    """Return a name's groups, whether its accents are part of their letters or follow them."""
    spellings = {unicodedata.normalize("NFC", known): known for known in names}
    known = name if name in names else spellings.get(unicodedata.normalize("NFC", name))
    return names.get(known or "", frozenset())


def _names(contents: Contents, batches: Sequence[Batch], dimension: int) -> dict[str, Groups]:
    """Return the groups of this dimension by their names, and then by their numbers."""
    numbers = sorted({group for batch in batches for group in batch.groups})
    names: dict[str, Groups] = {}
    for number in numbers:
        if name := contents.names.get((dimension, number)):
            names[name] = names.get(name, frozenset()) | {number}
    return names | {str(n): frozenset([n]) for n in numbers if str(n) not in names}


def grouped(contents: Contents, key: str) -> GroupedMesh:
    """Return a file's contents as simplices. Its errors are reported under the case's `key`."""
    dimension = max((b.element.dimension for b in contents.batches if len(b.nodes)), default=0)
    if dimension == 0:
        raise InputError(key, "the mesh has no cells")
    cells = [b for b in contents.batches if b.element.dimension == dimension and len(b.nodes)]
    facets = [b for b in contents.batches if b.element.dimension == dimension - 1 and b.groups]
    axes = _spanned_axes(contents.points, cells, key)
    points = contents.points[:, axes].astype(float)
    mesh, region_groups = _simplices(points, cells, contents.vertex_numbers)

    members, strays = _facet_members(mesh, facets)
    periods = _periods(mesh, points, contents.periodic)
    members += [(period.group, sides) for period, sides in periods]
    mesh.sides[:], side_groups = side_marks(mesh, members)

    return GroupedMesh(
        mesh,
        side_groups,
        region_groups,
        _names(contents, facets, dimension - 1),
        _names(contents, cells, dimension),
        [period for period, _ in periods],
        strays,
        "".join("xyz"[axis] for axis in axes),
    )


def _spanned_axes(points: np.ndarray, cells: Sequence[Batch], key: str) -> list[int]:
    """Check the cells' number and nodes, and return the coordinate axes that they span."""
    if sum(len(batch.nodes) for batch in cells) > checks.MAX_CELLS:
        raise InputError(key, f"the mesh is over the limit of {checks.MAX_CELLS} cells")
    nodes = np.concatenate([batch.nodes.ravel() for batch in cells])
    if nodes.min() < 0 or nodes.max() >= len(points) or not (abs(points[nodes]) < 1e100).all():
        raise InputError(key, "the mesh has nodes that are missing or not finite")
    dimension, spread = cells[0].element.dimension, np.ptp(points[nodes], axis=0)
    order = np.argsort(-spread, kind="stable")
    if spread[order[dimension:]].sum() > 1e-6 * spread[order[dimension - 1]]:
        place = "along a coordinate axis" if dimension == 1 else "in a coordinate plane"
        raise InputError(
            key,
            f"its cells are {dimension}D but do not lie {place}. If they are only the boundary, "
            "mesh the domain, and in Gmsh put it in a physical group too",
        )
    return sorted(order[:dimension].tolist())


def _simplices(
    points: np.ndarray, batches: Sequence[Batch], numbers: np.ndarray | None
) -> tuple[Simplices, list[Groups]]:
    """Return the cells divided into simplices, and the groups of each region mark."""
    pieces = [(batch, *batch.simplices(points)) for batch in batches]
    vertices = np.concatenate([b.nodes[owners[:, None], local] for b, owners, local in pieces])
    cells = vertices if numbers is None else numbers[vertices]
    # Format 2 lists a cell once for each of its groups.
    first, copies = distinct_rows(np.sort(vertices, axis=1))
    parts = np.split(copies, np.cumsum([len(owners) for _, owners, _ in pieces]))
    members = [(g, part) for batch, part in zip(batches, parts, strict=False) for g in batch.groups]
    regions, groups = marks_of(len(first), members)

    def of_degree(degree: int) -> Simplices:
        nodes = np.concatenate([b.geometry(points, i, k, degree) for b, i, k in pieces])[first]
        corners = points[vertices[first]]
        return Simplices(cells[first], nodes, corners, np.zeros_like(cells[first]), regions, degree)

    mesh = of_degree(max(batch.element.order for batch in batches))
    if mesh.degree > 1 and mesh.is_straight().all():
        mesh = of_degree(1)
    is_split = any(len(owners) > len(batch.nodes) for batch, owners, _ in pieces)
    if is_split and is_inverted(mesh).any():
        # Thin cells on a curved wall: flat triangles in place of their warped faces would cross.
        mesh = of_degree(min(3 * mesh.degree, MAX_ORDER))
    return mesh, groups


def _facet_members(mesh: Simplices, batches: Sequence[Batch]) -> tuple[Members, Groups]:
    """Return the sides in each group, and the groups with elements that are no facets."""
    if not batches:
        return [], frozenset()
    # Either diagonal may cut a four-sided face.
    rows = [b.vertices[:, subsets(b.vertices.shape[1], mesh.dimension)] for b in batches]
    sides = find_rows(np.concatenate([r.reshape(-1, mesh.dimension) for r in rows]), mesh.facets)
    members, strays = [], set[int]()
    ends = np.cumsum([len(r) * r.shape[1] for r in rows])
    for batch, shaped, own in zip(batches, rows, np.split(sides, ends), strict=False):
        members += [(group, own[own >= 0]) for group in batch.groups]
        if (own.reshape(shaped.shape[:2]) < 0).all(axis=1).any():
            strays.update(batch.groups)
    return members, frozenset(strays)


def _periods(
    mesh: Simplices, points: np.ndarray, links: Sequence[tuple[int, np.ndarray]]
) -> list[tuple[Period, np.ndarray]]:
    """Return each period with its sides. Their groups are negative, as no file's are."""
    periods: list[tuple[Period, np.ndarray]] = []
    every = np.concatenate([np.zeros((0, 2), int), *(pairs for _, pairs in links)])
    moves = points[every[:, 0]] - points[every[:, 1]]
    outer = mesh.outer_sides
    for pairs in (pairs for dimension, pairs in links if dimension == mesh.dimension - 1):
        own = points[pairs[:, 0]] - points[pairs[:, 1]]
        if not own.any():
            continue
        slack = 1e-6 * lengths(own).max()
        shift = own[0] if (lengths(own - own[0]) <= slack).all() else None
        # A face's own link may leave out the nodes on its edges.
        nodes = pairs if shift is None else every[lengths(abs(moves) - abs(shift)) <= slack]
        is_linked = np.isin(mesh.facets[outer], nodes)
        chosen = is_linked.all(axis=1) & np.isin(mesh.facets[outer], pairs).any(axis=1)
        periods.append((Period(-1 - len(periods), shift), outer[chosen]))
    return periods


def side_marks(mesh: Simplices, members: Members) -> tuple[np.ndarray, list[Groups]]:
    """Return what `marks_of` does for `mesh.sides`. A facet's two sides are in the same groups."""
    numbers = mesh.facet_numbers
    marks, sets = marks_of(int(numbers.max()) + 1, [(k, numbers[sides]) for k, sides in members])
    return marks[numbers].reshape(mesh.cells.shape), sets


def marks_of(count: int, members: Members) -> tuple[np.ndarray, list[Groups]]:
    """Return a mark for each of `count` things, and the set of groups that each mark stands for."""
    marks = np.zeros(count, dtype=int)
    index = {frozenset[int](): 0}
    sets = list(index)
    for group, things in members:
        old, places = np.unique(marks[things], return_inverse=True)
        grown = [sets[mark] | {group} for mark in old]
        for groups in grown:
            if index.setdefault(groups, len(sets)) == len(sets):
                sets.append(groups)
        marks[things] = np.array([index[groups] for groups in grown], dtype=int)[places]
    return marks, sets


def members_of(marks: np.ndarray, groups: Sequence[Groups]) -> dict[int, np.ndarray]:
    """Return the things in each group, which is the reverse of `marks_of`."""
    order = np.argsort(marks, kind="stable")
    present, starts = np.unique(marks[order], return_index=True)
    members: dict[int, list[np.ndarray]] = {}
    for mark, places in zip(present, np.split(order, starts[1:]), strict=False):
        for group in groups[mark]:
            members.setdefault(group, []).append(places)
    return {group: np.sort(np.concatenate(places)) for group, places in members.items()}
