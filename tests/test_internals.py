"""What `internals` assumes of Firedrake. With a new release, fix these first."""

import gc
import shlex
import sys
from importlib.util import find_spec, module_from_spec
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
import ufl
from petsctools import get_petscvariables
from pyop2.configuration import configuration
from pyop2.exceptions import CompilationError
from support import half_cell, plates

import firedrake_pnp as pnp
from firedrake_pnp import internals
from firedrake_pnp.meshing.points import Points


@pytest.fixture(scope="module")
def mesh():
    return fd.RectangleMesh(3, 2, 3, 2)


def places(space):
    vectors = fd.VectorFunctionSpace(space.mesh(), space.ufl_element())
    return fd.Function(vectors).interpolate(fd.SpatialCoordinate(space.mesh())).dat.data_ro


def without_pyop2():
    """Return a second copy of `internals`, whose imports from PyOP2 have all failed."""
    spec = find_spec(internals.__name__)
    module = module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in sys.modules if name.partition(".")[0] == "pyop2"]:
            patch.setitem(sys.modules, name, None)
        spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("has_pyop2", [True, False])
def test_an_assembly_follows_its_coefficients(mesh, has_pyop2):
    module = internals if has_pyop2 else without_pyop2()
    assert has_pyop2 == module.HAS_PYOP2
    space = fd.FunctionSpace(mesh, "CG", 1)
    u, v, c = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space)
    with module.sharing_headers(mesh.comm):
        row, matrix = module.Assembly(c * v * fd.dx), module.Assembly(c * u * v * fd.dx)
    for value in (1, 2):
        c.assign(value)
        sums = row.values().sum(), matrix.matrix().getRowSum().sum()
        assert sums == pytest.approx([6 * value] * 2)


@pytest.mark.parametrize(
    ("cell", "analysis"),
    [(half_cell(potential=0.1), None), (plates(potential=0.05), pnp.Transient([1e-11]))],
    ids=["nested", "flat and bordered"],
)
def test_a_solve_without_pyop2_gives_the_same_numbers(cell, analysis, monkeypatch):
    numerics = pnp.Numerics(estimate_error=False)
    direct = pnp.solve(cell, analysis, numerics=numerics)
    monkeypatch.setattr(internals, "HAS_PYOP2", False)
    monkeypatch.delattr(internals, "get_assembler")
    public = pnp.solve(cell, analysis, numerics=numerics)
    assert public["left_charge_C_m2"] == pytest.approx(direct["left_charge_C_m2"], rel=1e-10, abs=0)
    assert public.summary["newton_iterations"] == direct.summary["newton_iterations"]


def test_the_collector_is_back_on_after_a_failed_compilation():
    with pytest.raises(CompilationError), internals.compiling():
        assert not gc.isenabled()
        raise CompilationError
    assert gc.isenabled()


def test_a_compilers_failure_is_found_among_the_causes():
    error = RuntimeError()
    assert not internals.is_compiler_failure(error)
    error.__cause__ = CompilationError()
    assert internals.is_compiler_failure(error)


def test_a_rule_of_our_own_is_used_and_tells_forms_apart(mesh):
    x = fd.SpatialCoordinate(mesh)[0]
    forms = [
        ufl.exp(x) * fd.dx(scheme=internals.Rule(np.full((1, 2), 1 / 3), [weight]), degree=1)
        for weight in (0.5, 1.0)
    ]
    assert fd.assemble(forms[1]) == pytest.approx(2 * fd.assemble(forms[0]))


def test_counts_and_numbers_of_nodes(mesh):
    space = fd.FunctionSpace(mesh, "CG", 2)
    assert internals.own_nodes(space) == 35 and internals.own_cells(mesh) == 12
    assert sorted(internals.global_numbers(space)) == list(range(35))
    assert places(space)[internals.nodes_on(space, 2), 0] == pytest.approx([3] * 5)


def test_a_cells_nodes_come_in_the_order_of_the_reference_cells(mesh):
    cubic, linear = fd.FunctionSpace(mesh, "CG", 3), mesh.coordinates.function_space()
    corners = mesh.coordinates.dat.data_ro[internals.cell_nodes(linear)]
    mapped = internals.basis_at(linear, internals.reference_nodes(cubic)) @ corners
    assert mapped == pytest.approx(places(cubic)[internals.cell_nodes(cubic, halo=True)])


@pytest.mark.parametrize("is_extruded", [False, True])
def test_points_are_read_in_the_order_asked(mesh, is_extruded):
    mesh = fd.ExtrudedMesh(fd.IntervalMesh(3, 3), 2, 1.0) if is_extruded else mesh
    x = np.array([[2.9, 1.7], [9, 9], [0.25, 0.1], [1.6, 1.2]])
    found = Points(mesh, x)
    coordinates = fd.SpatialCoordinate(mesh)
    product = fd.Function(fd.FunctionSpace(mesh, "CG", 2)).interpolate(np.prod(list(coordinates)))
    assert found.is_outside.tolist() == [False, True, False, False]
    assert found.values(product)[[0, 2, 3]] == pytest.approx(x.prod(axis=1)[[0, 2, 3]])
    assert found.values(mesh.coordinates)[[0, 2, 3]] == pytest.approx(x[[0, 2, 3]])


def test_kernels_find_the_precompiled_headers_and_the_flags_are_put_back(mesh):
    before = configuration["cflags"]
    with internals.sharing_headers(mesh.comm):
        folder = Path(shlex.split(configuration["cflags"])[-1].removeprefix("-I"))
        assert (folder / "complex.h.gch").exists() or "clang" in get_petscvariables()["CC_VERSION"]
        assert fd.assemble(fd.SpatialCoordinate(mesh)[1] ** 2 * fd.dx) == pytest.approx(8)
    assert configuration["cflags"] == before


def test_a_periodic_mesh_is_recognised(mesh):
    assert internals.is_periodic(fd.PeriodicUnitIntervalMesh(4)) and not internals.is_periodic(mesh)


def test_marked_facets(mesh):
    linear = fd.FunctionSpace(mesh, "CG", 1)
    facets = internals.marked_facets(linear)
    assert sorted(facets) == sorted(internals.boundary_markers(mesh)) == [1, 2, 3, 4]
    assert places(linear)[facets[4], 1].tolist() == [[2, 2]] * 3


def test_a_plex_keeps_its_order_and_its_coordinates():
    plex = internals.new_plex(
        1, np.array([[1, 2], [0, 1]]), np.array([[0.0], [1], [3]]), fd.COMM_SELF
    )
    assert plex.getCoordinatesLocal().array_r.tolist() == [0, 1, 3]
    plex.setLabelValue("Cell Sets", 0, 7)
    line = fd.Mesh(plex, comm=fd.COMM_SELF)
    middles = places(fd.FunctionSpace(line, "DG", 0)).ravel()
    assert middles[internals.marked_cells(line)[7]] == pytest.approx([2])
    line.coordinates.dat.data[:] *= 2
    assert internals.straight_copy(line).coordinates.dat.data_ro.max() == 3
    assert internals.plex_of(line).getChart() == (0, 5)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_basis_of_a_cube_comes_in_the_order_of_its_nodes(degree):
    space = fd.FunctionSpace(fd.UnitCubeMesh(1, 1, 1, hexahedral=True), "CG", degree)
    points = np.random.default_rng(0).random((4, 3))
    mapped = internals.basis_at(space, points) @ places(space)[internals.cell_nodes(space)[0]]
    # The reference cube lies on the real one, perhaps turned.
    assert np.sort(abs(mapped - 0.5)) == pytest.approx(np.sort(abs(points - 0.5)))
