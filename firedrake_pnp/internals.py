"""Every use of a part of Firedrake, PyOP2 or FInAT that their manuals do not promise.

tests/test_internals.py checks what each assumes, so start there with a new Firedrake release.
Whatever uses PyOP2 itself only saves time, and is left out if Firedrake has no PyOP2.
"""

import gc
import hashlib
import os
import shlex
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, partial
from pathlib import Path

import firedrake as fd
import numpy as np
import petsctools
import ufl
from finat.finiteelementbase import FiniteElementBase
from finat.point_set import PointSet
from finat.quadrature import QuadratureRule
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.petsc import PETSc
from gem.interpreter import evaluate

from .parallel import Comm

try:
    import loopy.check
    from firedrake.assemble import get_assembler
    from pyop2.codegen import loopycompat
    from pyop2.compilation import sniff_compiler
    from pyop2.configuration import configuration
    from pyop2.global_kernel import compile_global_kernel
    from pyop2.parloop import Parloop
except ImportError:
    HAS_PYOP2 = False
else:
    HAS_PYOP2 = True
    _simplified_index = lru_cache(2**14)(loopycompat.simplify_via_aff)


@contextmanager
def _quick_loopy() -> Iterator[None]:
    """Spare Loopy a third of its time, and get the same code.

    It would hash and store each stage of a kernel, though PyOP2 keeps the outcome. It would prove
    that TSFC's indices are in bounds, and simplify the same few indices thousands of times.
    """
    if not HAS_PYOP2:
        yield
        return
    before = loopy.check.pre_schedule_checks, loopycompat.simplify_via_aff
    loopy.check.pre_schedule_checks = lambda t_unit: None
    loopycompat.simplify_via_aff = _simplified_index
    try:
        with loopy.CacheMode(False):
            yield
    finally:
        loopy.check.pre_schedule_checks, loopycompat.simplify_via_aff = before


@contextmanager
def compiling() -> Iterator[None]:
    """Keep Python's collector from visiting a kernel's millions of objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with _quick_loopy():
            yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _precompiled_headers() -> str:
    """Return a folder in which GCC finds all kernels' headers parsed. Other compilers ignore it."""
    includes = tuple(petsctools.get_petsc_dirs(prefix="-I", subdir="include"))
    compiler = sniff_compiler(petsctools.get_petscvariables()["CC"], fd.COMM_SELF)(includes)
    command = [compiler.cc, *compiler.cflags, "-c", "-x", "c-header"]
    origin = command, PETSc.Sys.getVersion(), sorted(petsctools.get_petscvariables().items())
    digest = hashlib.sha256(repr(origin).encode()).hexdigest()[:16]
    folder = Path(configuration["cache_dir"], f"headers-{digest}")
    headers = "".join(f"#include <{name}.h>\n" for name in ("complex", "math", "petsc"))
    # It is tried once. Without it, compiling only takes longer.
    with suppress(OSError, subprocess.SubprocessError):
        folder.mkdir(parents=True)
        (folder / "all.h").write_text(headers)
        command += [str(folder / "all.h"), "-o", str(folder / "partial")]
        # Out of the reach of a Ctrl-C, which would end the one try.
        subprocess.run(command, capture_output=True, check=True, start_new_session=True)
        (folder / "partial").replace(folder / "complex.h.gch")
    return str(folder)


@cache
def _guarding_flags() -> list[str]:
    """Return the flag that keeps a kernel from crashing on a misplaced array, if it is known here.

    GCC 12 can move vectors as if an array on the stack were aligned, when it is not. The moves that
    assume nothing are as quick.
    """
    flag, compiler = "-Wa,-muse-unaligned-vector-move", petsctools.get_petscvariables()["CC"]
    command = [*shlex.split(compiler), flag, "-c", "-x", "c", os.devnull, "-o", os.devnull]
    with suppress(OSError, subprocess.SubprocessError):
        subprocess.run(command, capture_output=True, check=True, start_new_session=True)
        return [flag]
    return []


@contextmanager
def sharing_headers(comm: Comm) -> Iterator[None]:
    """Compile kernels with PETSc's headers parsed once, which is most of a small one's time."""
    if not HAS_PYOP2:
        yield
        return
    # Firedrake copies these over PyOP2's own when it makes its first mesh.
    options, flags = fd.parameters["pyop2_options"], configuration["cflags"]
    if "headers-" not in flags and not configuration["no_fork_available"]:
        own = [*_guarding_flags(), f"-I{_precompiled_headers()}"] if comm.rank == 0 else None
        options["cflags"] = f"{flags} {shlex.join(comm.bcast(own))}"
    try:
        with _quick_loopy():
            yield
    finally:
        options["cflags"] = flags


def _direct(loop: "Parloop") -> Callable[[], None]:
    """Return a quicker form of a loop, which looks up its kernel and its data just once."""
    kernel = compile_global_kernel(loop.global_kernel, loop.comm)
    arguments = 0, loop.iterset.size, *loop.arglist

    def run() -> None:
        maps = loop.replace_lgmaps()
        loop.global_to_local_begin()
        loop.global_to_local_end()
        kernel(*arguments)
        loop.local_to_global_begin()
        loop.update_arg_data_state()
        loop.restore_lgmaps(maps)
        loop.local_to_global_end()

    def run_alone() -> None:
        loop.replace_lgmaps()
        kernel(*arguments)

    return run if loop.comm.size > 1 else run_alone


class Assembly:
    """A form with one or two arguments, and the tensor that it is assembled into again and again.

    It calls PyOP2's kernels directly, since in 1D the checks in Firedrake's `assemble` cost as much
    as the kernels. Without PyOP2 it calls `assemble`, which the `options` are for. The values of a
    form that `is_constant` are assembled only once.
    """

    def __init__(self, form: ufl.Form, is_constant: bool = False, **options: object) -> None:
        options["is_base_form_preprocessed"] = True
        with compiling():
            if HAS_PYOP2:
                self._assembler = get_assembler(form, **options)
                self.tensor = self._assembler.allocate()
            else:
                self._assemble = partial(fd.assemble, form, **options)
                self.tensor = self._assemble()
        self._is_constant, self._is_assembled = is_constant, False
        self._loops: list[Callable[[], None]] | None = None

    def _run_kernels(self) -> None:
        if self._loops is None:
            with compiling():
                self._loops = list(map(_direct, self._assembler.parloops(self.tensor)))
        for loop in self._loops:
            loop()

    def matrix(self) -> PETSc.Mat:
        """Assemble a bilinear form, and return its matrix, which is the same object each time."""
        if HAS_PYOP2:
            self.tensor.M.zero()
            self._run_kernels()
            self.tensor.M.assemble()
        else:
            self._assemble(tensor=self.tensor)
        return self.tensor.petscmat

    def values(self) -> np.ndarray:
        """Assemble a linear form, and return this rank's values, which the next call overwrites."""
        if not (self._is_constant and self._is_assembled):
            if HAS_PYOP2:
                self.tensor.dat.zero()
                self._run_kernels()
            else:
                self._assemble(tensor=self.tensor)
            self._is_assembled = True
        return self.tensor.dat.data_ro


def largest_at_nodes(expression: ufl.core.expr.Expr, space: Space) -> fd.Function:
    """Return at each node the largest value that its cells give a non-negative expression."""
    largest = fd.Function(space)
    fd.assemble(fd.interpolate(expression, space, access=fd.MAX), tensor=largest)
    return largest


def is_compiler_failure(error: BaseException | None) -> bool:
    """Return whether an error, or one of its causes, says that a kernel did not compile.

    Rank 0 compiles, and all ranks get its error. PETSc wraps one that passes through it. The class
    is known by its name, so that it need not be PyOP2's.
    """
    while error is not None and type(error).__name__ != "CompilationError":
        error = error.__cause__ or error.__context__
    return error is not None


class Rule(QuadratureRule):
    """A quadrature rule of our own, which a measure takes as its `scheme`."""

    def __init__(self, points: np.ndarray, weights: Sequence[float]) -> None:
        super().__init__(PointSet(points), weights)

    @property
    def ufl_signature(self) -> str:
        return repr(self)


def own_nodes(space: Space) -> int:
    """Return how many nodes this rank owns. They come before those of its halo."""
    return int(space.node_set.size)


def own_cells(mesh: fd.MeshGeometry) -> int:
    """Return how many cells this rank owns."""
    return int(mesh.cell_set.size)


def cell_nodes(space: Space, halo: bool = False) -> np.ndarray:
    """Return each cell's nodes, in the order of `reference_nodes`."""
    return space.cell_node_map().values_with_halo if halo else space.cell_node_map().values


def nodes_on(space: Space, marker: int | str) -> np.ndarray:
    """Return this rank's own nodes on the boundary that has this marker.

    It takes just one marker: given several, Firedrake finds no nodes on a rank that lacks one.
    """
    nodes = space.boundary_nodes(marker if isinstance(marker, str) else (marker,))
    return nodes[nodes < own_nodes(space)]


def global_numbers(space: Space) -> np.ndarray:
    """Return the global numbers of this rank's degrees of freedom, with those of its halo."""
    return space.dof_dset.lgmap.indices.astype(int)


def _scalar_element(space: Space) -> FiniteElementBase:
    return getattr(space.finat_element, "base_element", space.finat_element)


def reference_nodes(space: Space) -> np.ndarray:
    """Return the coordinates of an element's nodes in the unit simplex."""
    nodes = _scalar_element(space).fiat_equivalent.dual_basis()
    return np.array([next(iter(node.get_point_dict())) for node in nodes])


def basis_at(space: Space, points: np.ndarray) -> np.ndarray:
    """Return the basis functions' values, with a row for each point of the reference cell."""
    table = _scalar_element(space).basis_evaluation(0, PointSet(points))[(0,) * points.shape[1]]
    return evaluate([table])[0].arr.reshape(len(points), -1)


def located(mesh: fd.MeshGeometry, points: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find those of rank 0's points that lie in this rank's cells.

    Returns their indices, their cells, the layers of those cells in an extruded mesh, and their
    reference coordinates.
    """
    cloud = fd.VertexOnlyMesh(mesh, points, missing_points_behaviour="ignore")
    own, topology = own_cells(cloud), cloud.topology
    with topology.topology_dm.field("inputindex") as field:
        indices = field.ravel()[topology.cell_closure[:own, -1]]
    reference = cloud.reference_coordinates.dat.data_ro.reshape(own, mesh.topological_dimension)
    if not mesh.extruded:
        return indices, topology.cell_parent_cell_list[:own], 0 * indices, reference
    cells, layers = topology.cell_parent_base_cell_list, topology.cell_parent_extrusion_height_list
    return indices, cells[:own], layers[:own], reference


def nodes_of(space: Space, cells: np.ndarray, layers: np.ndarray) -> np.ndarray:
    """Return the nodes of some cells, which may be in the halo."""
    offset = space.cell_node_map().offset
    return cell_nodes(space, halo=True)[cells] + (0 if offset is None else np.outer(layers, offset))


def is_periodic(mesh: fd.MeshGeometry) -> bool:
    """Return whether the coordinates are discontinuous, and not because Netgen has curved them."""
    is_discontinuous = mesh.coordinates.function_space().finat_element.is_dg()
    return is_discontinuous and not hasattr(mesh, "netgen_mesh")


def boundary_markers(mesh: fd.MeshGeometry) -> list[int]:
    return list(map(int, mesh.exterior_facets.unique_markers))


def plex_of(mesh: fd.MeshGeometry) -> PETSc.DMPlex:
    return mesh.topology_dm


def straight_copy(mesh: fd.MeshGeometry) -> fd.MeshGeometry:
    """Return the mesh with the coordinates of its DMPlex, which are those that refinement uses."""
    return fd.mesh.make_mesh_from_mesh_topology(mesh.topology, "logical")


def new_plex(
    dimension: int, cells: np.ndarray | None, points: np.ndarray | None, comm: Comm
) -> PETSc.DMPlex:
    """Return a DMPlex made from rank 0's arrays, whose order it keeps."""
    return fd.mesh.plex_from_cell_list(dimension, cells, points, comm)


def marked_facets(linear: Space) -> Mapping[int, list[list[int]]]:
    """Return this rank's facets by marker, each as its nodes in a space of degree 1."""
    plex, section = plex_of(linear.mesh()), linear.dm.getLocalSection()
    first, last = plex.getDepthStratum(0)

    def corners(facet: int) -> list[int]:
        return [
            section.getOffset(p) for p in plex.getTransitiveClosure(facet)[0] if first <= p < last
        ]

    return {k: list(map(corners, own)) for k, own in _strata(plex, "Face Sets", height=1).items()}


def marked_cells(mesh: fd.MeshGeometry) -> dict[int, np.ndarray]:
    """Return this rank's own cells by marker."""
    markers = mesh.comm.allreduce(list(_strata(plex_of(mesh), "Cell Sets", height=0)))
    cells = {marker: mesh.cell_subset(marker).indices for marker in sorted(set(markers))}
    return {marker: own[own < own_cells(mesh)] for marker, own in cells.items()}


def _strata(plex: PETSc.DMPlex, label: str, height: int) -> dict[int, np.ndarray]:
    """Return the points of this height, by their value of a label."""
    start, stop = plex.getHeightStratum(height)
    markers = plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else []
    strata = {
        k: plex.getStratumIS(label, k).indices for k in markers if plex.getStratumSize(label, k)
    }
    return {k: points[(start <= points) & (points < stop)] for k, points in strata.items()}
