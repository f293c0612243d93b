from dataclasses import replace
from itertools import product

import firedrake as fd
import numpy as np
import pytest
from scipy.special import factorial, i0, i1, k0, k1
from support import KT, ROOT, TESTS, curve, half_cell, needs_netgen, salt

import firedrake_pnp as pnp
from firedrake_pnp.meshing.quadrature import tetrahedron_rule

DEBYE, EPSILON = salt().debye_length, salt().permittivity
AROUND = {"inner": pnp.Electrode(), "outer": pnp.Reservoir()}


@pytest.mark.parametrize("radius", [0.05e-9, 2e-9])
@pytest.mark.parametrize("shape", [pnp.Sphere, pnp.Cylinder])
def test_weak_charge_agrees_with_debye_hueckel(shape, radius):
    x = radius / DEBYE
    capacitance = EPSILON / DEBYE * (1 + 1 / x if shape is pnp.Sphere else k1(x) / k0(x))
    boundaries = {"inner": pnp.ChargedWall(1e-4 * KT * capacitance), "outer": pnp.Reservoir()}
    result = pnp.solve(pnp.Cell(salt(), shape(radius, 30e-9), boundaries))
    assert result["inner_potential_V"] == pytest.approx(1e-4 * KT, rel=1e-5)


@pytest.mark.verification
def test_a_weakly_charged_closed_pore_agrees_with_debye_hueckel():
    radius, sigma = 3e-9, 1e-6
    cation, anion = salt(model="classical").ions
    excess = 2 * sigma / (96485.33212 * radius)
    electrolyte = replace(
        salt(model="classical"), ions=[cation, replace(anion, concentration=100 + excess)]
    )
    cell = pnp.Cell(electrolyte, pnp.Cylinder(0, radius), {"outer": pnp.ChargedWall(sigma)})
    axis, wall = pnp.solve(cell, probes=[0, radius]).probes["potential_V"][0]
    x = radius / DEBYE
    assert wall - axis == pytest.approx(sigma * DEBYE / EPSILON * (i0(x) - 1) / i1(x), rel=1e-4)


def assert_same_curve(found, exact, name, tolerance):
    assert found[f"{name}_charge_C_m2"] == pytest.approx(exact["inner_charge_C_m2"], rel=tolerance)
    assert found["capacitance_F_m2"] == pytest.approx(exact["capacitance_F_m2"], rel=tolerance)


@needs_netgen
def test_the_annulus_reaches_1e_5_against_the_radial_cylinder():
    radial = curve(
        pnp.Cell(salt(), pnp.Cylinder(5e-9, 20e-9), AROUND), [-10 * KT, 10 * KT], "inner"
    )
    cell = pnp.Cell(salt(), pnp.Annulus(5e-9, 20e-9), AROUND)
    result = curve(cell, [-10 * KT, 10 * KT], "inner", tolerance=1e-5, formulation="reduced")
    assert_same_curve(result, radial, "inner", 1e-5)
    angles = np.linspace(0, 6, 13)
    on_circle = 5e-9 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert result.solution.sample(on_circle)["potential_V"] == pytest.approx(10 * KT, rel=1e-5)
    with pytest.raises(pnp.InputError, match="outside"):
        result.solution.sample([[4.99e-9, 0]])


@needs_netgen
def test_a_layer_far_thinner_than_its_curved_cells_meets_a_tight_tolerance():
    radial = curve(pnp.Cell(salt(), pnp.Cylinder(1e-6, 3e-6), AROUND), [1.0], "inner")
    cell = pnp.Cell(salt(), pnp.Annulus(1e-6, 3e-6), AROUND)
    assert_same_curve(
        curve(cell, [1.0], "inner", tolerance=1e-5, formulation="reduced"), radial, "inner", 1e-5
    )


@needs_netgen
@pytest.mark.verification
def test_an_axisymmetric_netgen_sphere_is_the_radial_one():
    geometry = pnp.MeshFile(ROOT / "meshes" / "colloid.vol.gz", 1e-9, axisymmetric=True)
    cell = pnp.Cell(salt(), geometry, {"sphere": pnp.Electrode(), "bulk": pnp.Reservoir()})
    radial = curve(
        pnp.Cell(salt(), pnp.Sphere(2e-9, 10e-9), AROUND), [0.1], "inner", tolerance=1e-5
    )
    assert_same_curve(curve(cell, [0.1], "sphere", formulation="reduced"), radial, "sphere", 1e-3)


def test_without_netgen_its_features_are_refused_by_name(monkeypatch):
    monkeypatch.setattr("firedrake_pnp.meshing.readers.netgen.find_spec", lambda name: None)
    for geometry in (pnp.Annulus(1e-9, 5e-9), pnp.MeshFile(ROOT / "meshes/colloid.vol.gz", 1e-9)):
        with pytest.raises(pnp.InputError, match="needs Netgen"):
            pnp.solve(pnp.Cell(salt(), geometry, AROUND))


def strip(boundaries, path=TESTS / "data" / "strip_41_binary.msh"):
    return pnp.Cell(salt(), pnp.MeshFile(path, 1e-9), boundaries)


def test_a_coarse_mesh_from_a_file_is_refined_to_the_tolerance():
    result = curve(
        strip({"7": pnp.Electrode(), "bulk side": pnp.Reservoir()}),
        [0.02, 0.15],
        "7",
        formulation="reduced",
    )
    Q, C = np.transpose([pnp.first_integral(salt(), V) for V in (0.02, 0.15)])
    assert result["7_charge_C_m2"] == pytest.approx(Q, rel=1e-3)
    assert result["capacitance_F_m2"] == pytest.approx(C, rel=1e-3)


def test_a_missing_boundary_lists_those_there_are():
    with pytest.raises(pnp.InputError, match="boundary.metl.*did you mean 'metal'.*bulk side"):
        pnp.solve(strip({"metl": pnp.Electrode()}))


def test_conductors_that_touch():
    square = pnp.Rectangle([5e-9, 5e-9])
    with pytest.raises(pnp.InputError, match="touches"):
        pnp.solve(pnp.Cell(salt(), square, {"left": pnp.Electrode(0.1), "top": pnp.Reservoir()}))
    halves = {"a": pnp.Patch("left", 0, 1e-9), "b": pnp.Patch("left", 1e-9, 5e-9)}
    boundaries = {"a": pnp.Electrode(0.05), "b": pnp.Electrode(0.05), "right": pnp.Reservoir()}
    cell = pnp.Cell(salt(), pnp.Rectangle([10e-9, 5e-9], patches=halves), boundaries)
    result = pnp.solve(cell, numerics=pnp.Numerics(formulation="reduced"))
    for name in halves:
        assert result[f"{name}_charge_C_m2"] == pytest.approx(
            pnp.first_integral(salt(), 0.05)[0], rel=1e-3
        )


@pytest.mark.parametrize("kind", ["moved", "quadrilateral", "extruded"])
def test_any_firedrake_mesh(kind):
    mesh = {
        "moved": lambda: fd.UnitIntervalMesh(3),
        "quadrilateral": lambda: fd.UnitSquareMesh(40, 1, quadrilateral=True),
        "extruded": lambda: fd.ExtrudedMesh(fd.UnitIntervalMesh(40), 1),
    }[kind]()
    mesh.coordinates.dat.data[:] = 20 * mesh.coordinates.dat.data**2
    cell = replace(
        half_cell(), geometry=pnp.FiredrakeMesh(mesh, 1e-9, names={"left": 1, "right": 2})
    )
    result = curve(cell, [0.1], formulation="reduced", estimate_error=kind == "moved")
    tolerance = 1e-6 if kind == "moved" else 1e-3
    assert result["left_charge_C_m2"] == pytest.approx(
        pnp.first_integral(salt(), 0.1)[0], rel=tolerance
    )


def test_boundaries_cannot_share_a_marker():
    geometry = pnp.FiredrakeMesh(fd.UnitIntervalMesh(5), 1e-8, names={"ends": [1, 2]})
    with pytest.raises(pnp.InputError, match="overlaps"):
        pnp.solve(pnp.Cell(salt(), geometry, {"ends": pnp.Electrode(), "2": pnp.Reservoir()}))


@pytest.mark.parametrize("degree", [7, 9])
def test_symmetric_rules_integrate_their_degree(degree):
    rule = tetrahedron_rule(degree)["scheme"]
    for powers in product(range(degree + 1), repeat=3):
        if sum(powers) <= degree:
            exact = np.prod(factorial(powers)) / factorial(sum(powers) + 3)
            found = rule.weights @ np.prod(rule.point_set.points**powers, axis=1)
            assert found == pytest.approx(exact, rel=1e-13, abs=0)


@pytest.mark.parametrize("shape, cells", [(pnp.Box([1e-8] * 3), 300), (pnp.Interval(1e-4), 10**7)])
def test_cells_that_no_memory_holds_are_refused_at_once(monkeypatch, shape, cells):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (4 * 10**9, -1))
    cell = replace(half_cell(), geometry=shape)
    with pytest.raises(pnp.InputError, match="numerics.cells: .* where 4 GB are available"):
        pnp.solve(cell, numerics=pnp.Numerics(cells=cells))
