"""Layers are put into coarse meshes, and where they are not, the estimate sees it."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from hypothesis import given, strategies
from known_answers import trial
from support import charge, curve, disc_cell, drawn, on_mesh, salt, script, seeded

import firedrake_pnp as pnp
from firedrake_pnp.internals import own_cells
from firedrake_pnp.meshing.arrays.grouped import grouped
from firedrake_pnp.meshing.arrays.orientation import is_inverted, oriented
from firedrake_pnp.meshing.arrays.simplices import lengths
from firedrake_pnp.meshing.first_grid import build_grid
from firedrake_pnp.meshing.layers.splitting import with_layers
from firedrake_pnp.meshing.overview import overview
from firedrake_pnp.meshing.readers.files import read_mesh_file
from firedrake_pnp.parallel import world

pytestmark = pytest.mark.verification

REDUCED = pnp.Numerics(formulation="reduced")
COARSE = [[0, 0.5, 1], [0, 0.5]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mesh.msh"


@seeded(25)
@given(seed=strategies.integers(0, 10**6))
def test_layers_fill_the_same_space_with_conforming_cells(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    drawing = drawn.facing([np.cumsum(rng.uniform(0.1, 1, 4)) for _ in range(rng.integers(2, 4))])
    drawing.points += rng.uniform(-0.02, 0.02, drawing.points.shape)
    mesh = grouped(read_mesh_file(drawing.save(tmp_path_factory.mktemp("m") / "m.msh")), "").mesh
    mesh = oriented(mesh)
    faces = mesh.facets[mesh.outer_sides[rng.random(len(mesh.outer_sides)) < rng.uniform(0.5, 1.2)]]
    faces = faces[:, : rng.integers(1, mesh.dimension + 1)] if rng.random() < 0.3 else faces
    levels = [np.geomspace(1e-4, 1, 7), np.geomspace(0.01, 1, 5)]
    new = with_layers(mesh, faces, rng.integers(2, size=len(faces)), levels)
    assert len(new.cells) > len(mesh.cells) and not is_inverted(new).any()
    volumes = new.straight_determinants()
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(mesh.straight_determinants().sum())
    for mark in np.unique(mesh.sides):
        old, now = (m.outer_sides[m.sides.flat[m.outer_sides] == mark] for m in (mesh, new))
        assert lengths(new.outward(now)).sum() == pytest.approx(lengths(mesh.outward(old)).sum())


def test_a_micrometre_disc_on_an_ungraded_mesh(path):
    result = pnp.solve(disc_cell(path))
    assert result["wall_charge_C_m2"] == pytest.approx(pnp.first_integral(salt(), 0.5)[0], rel=1e-3)
    assert result.summary["dofs"] < 20_000


def test_a_micrometre_sphere_on_ungraded_tetrahedra(path):
    cell = on_mesh(drawn.shell(1, 3).save(path), 0.2, unit=1e-6)
    assert charge(cell) == pytest.approx(pnp.first_integral(salt(), 0.2)[0], rel=1e-2)


STERN = [(1e-6, 0.01, 2.960009e-3), (1e-4, 0.2, 0.04899996)]


@pytest.mark.parametrize("unit, stern, exact", STERN)
def test_a_stern_layer_on_four_triangles(path, unit, stern, exact):
    cell = on_mesh(drawn.facing(COARSE).save(path), 0.3, unit=unit, stern_capacitance=stern)
    assert charge(cell) == pytest.approx(exact, rel=1e-3)
    with pytest.warns(pnp.AccuracyWarning):
        result = pnp.solve(cell, numerics=replace(REDUCED, cells=1))
    error = abs(result["wall_charge_C_m2"][0] / exact - 1)
    assert error > 0.01 and 0.5 < result["charge_error"][0] / error < 2


def test_the_estimate_sees_a_hidden_layer_at_a_charged_wall_and_in_a_capacitance(path):
    cell = on_mesh(drawn.facing(COARSE).save(path), unit=1e-4, stern_capacitance=0.2)
    with pytest.warns(pnp.AccuracyWarning):
        result = curve(cell, [0.0], "wall", formulation="reduced", cells=1)
    error = result["capacitance_F_m2"] / pnp.first_integral(salt(), 0.0, 0.2)[1] - 1
    assert result["capacitance_error"] == pytest.approx(error, rel=0.5)
    cell = replace(cell, boundaries={**cell.boundaries, "wall": pnp.ChargedWall(1e-4)})
    with pytest.warns(pnp.AccuracyWarning):
        assert pnp.solve(cell, numerics=replace(REDUCED, cells=1))["charge_error"] > 0.5


def test_layers_go_on_where_the_meshs_own_end(path):
    drawn.facing([[0, 0.1, 0.25, 0.5, 1000, 2000], [0, 500, 1000]], "quadrilateral").save(path)
    result = pnp.solve(on_mesh(path), numerics=REDUCED)
    assert result["wall_charge_C_m2"] == pytest.approx(pnp.first_integral(salt(), 0.1)[0], rel=1e-3)
    assert result.summary["dofs"] < 1000


def test_layers_keep_within_max_unknowns(path):
    cell = on_mesh(drawn.facing([range(5), range(21)]).save(path), unit=1e-6)
    with pytest.warns(pnp.AccuracyWarning, match="max_unknowns"):
        result = pnp.solve(cell, numerics=replace(REDUCED, max_unknowns=900))
    assert 400 < result.summary["dofs"] <= 1000


@pytest.mark.parametrize("kind", ["triangles", "quadrilaterals", "hexahedra", "periodic"])
def test_a_firedrake_mesh_gets_layers_and_keeps_its_markers(kind):
    if kind == "periodic":
        mesh = fd.PeriodicRectangleMesh(3, 3, 1, 1, direction="y")
    elif kind == "hexahedra":
        mesh = fd.UnitCubeMesh(2, 2, 2, hexahedral=True)
    else:
        mesh = fd.UnitSquareMesh(3, 3, quadrilateral=kind == "quadrilaterals")
    cell = pnp.Cell(
        salt(), pnp.FiredrakeMesh(mesh, 1e-5), {"1": pnp.Electrode(0.3), "2": pnp.Reservoir()}
    )
    result = pnp.solve(cell, numerics=REDUCED)
    assert result["1_charge_C_m2"] == pytest.approx(pnp.first_integral(salt(), 0.3)[0], rel=1e-3)
    potential = result.solution.functions()["potential_V"]
    assert fd.assemble(potential * fd.ds(1)) == pytest.approx(0.3)


def test_a_firedrake_mesh_that_needs_no_layers_is_solved_as_it_is():
    mesh = fd.RectangleMesh(60, 1, 12, 1)
    boundaries = {"1": pnp.Electrode(0.01), "2": pnp.Reservoir()}
    result = pnp.solve(
        pnp.Cell(salt(), pnp.FiredrakeMesh(mesh, 1e-9), boundaries), numerics=REDUCED
    )
    assert result.solution.mesh is mesh


def test_a_restart_puts_in_the_layers_that_added_points_need(path):
    cell = on_mesh(drawn.facing(COARSE).save(path), unit=1e-4)
    output = pnp.Output(path.parent / "out", restart=True, pictures=False)
    for volts in ([0.01], [0.01, 0.8]):
        result = pnp.solve(
            cell, pnp.Sweep("wall.potential", volts), numerics=REDUCED, output=output
        )
    exact = [pnp.first_integral(salt(), V)[0] for V in volts]
    assert result["wall_charge_C_m2"] == pytest.approx(exact, rel=1e-3)
    assert result.summary["points_solved"] == 1 and result.summary["dofs"] < 2000


@pytest.mark.parametrize("seed", range(8))
def test_no_seeded_case_misleads(path, seed):
    assert not trial(seed, path, fd.COMM_WORLD, ["strip", "strip", "wire"]).is_misleading


def test_users_meshes_on_two_ranks(tmp_path):
    drawn.facing([[1, 1.5, 2], range(0, 91, 15)], order=3).moved(drawn.polar).save(
        tmp_path / "a.msh"
    )
    drawn.facing([[0, 1], [0, 1]]).group("spot", "left").save(tmp_path / "b.msh")
    body = """
        import firedrake as fd, pytest
        radial = {"inner": pnp.Electrode(0.1), "outer": pnp.Reservoir()}
        exact = charge(pnp.Cell(salt(), pnp.Cylinder(1e-8, 2e-8), radial), "inner")
        numerics = pnp.Numerics(formulation="reduced", tolerance=1e-5)
        result = pnp.solve(on_mesh("a.msh", unit=1e-8), numerics=numerics)
        assert result["wall_charge_C_m2"] == pytest.approx(exact, rel=2e-5)

        geometry = pnp.FiredrakeMesh(fd.UnitSquareMesh(3, 3), 1e-5)
        cell = pnp.Cell(salt(), geometry, {"1": pnp.Electrode(0.1), "2": pnp.Reservoir()})
        assert charge(cell, "1") == pytest.approx(Q100, rel=1e-3)
        assert charge(on_mesh("b.msh", unit=1e-6)) == pytest.approx(Q100, rel=1e-3)
        both = {"wall": pnp.Electrode(), "spot": pnp.Reservoir()}
        with pytest.raises(pnp.InputError, match="overlaps"):
            pnp.solve(replace(on_mesh("b.msh"), boundaries=both))
    """
    script(body, ranks=2, cwd=tmp_path)


def test_bisection_keeps_volumes_and_markers(tmp_path):
    drawing = drawn.facing([[0, 1, 3, 9], [0, 2, 4], [0, 2, 4]])
    cell = on_mesh(drawing.save(tmp_path / "block.msh"))
    grid = build_grid(cell, pnp.Numerics(cells=1), [cell.setting()], world()).grid
    before, random = overview(cell, grid, []), np.random.default_rng(3)
    for _ in range(3):
        grid = grid.refined(random.random(own_cells(grid.mesh)) < 0.05)
    after = overview(cell, grid, [])
    assert after["cells"] > 4 * before["cells"]
    # A face that its two cells had split differently would count as boundary.
    assert [each["area"] for each in after["boundaries"]] == pytest.approx(
        [16e-18, 16e-18, 144e-18], abs=1e-27
    )
