"""What is wrong with a mesh is repaired with a warning, or refused, before anything is solved."""

import json
from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from support import Q100, areas, charge, drawn, on_mesh, salt, understood

import firedrake_pnp as pnp

ALONG = [0, 0.7, 2, 4, 7, 12]
STRIP = [ALONG, [0, 1, 2]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mesh.msh"


def two_blocks(first, second, share):
    drawing = drawn.block(first).beside(drawn.block(second), share)
    return drawing.group("wall", "left").group("bulk", "right2").group("liquid", "cells", "cells2")


def test_the_overview_is_printed_and_stored(path, capfd):
    drawn.block(STRIP).group("wall", "left").group("bulk", "right").group("lid", "top").group(
        "liquid", "cells"
    ).save(path)
    cell = on_mesh(path, unit=1e-6)
    output = pnp.Output(path.parent / "out", pictures=False)
    pnp.solve(cell, numerics=pnp.Numerics(formulation="reduced"), output=output, progress=True)
    said = capfd.readouterr().err
    facts = json.loads((path.parent / "out" / "summary.json").read_text())["mesh"]
    assert f"mesh: 2D, 12 µm × 2 µm, {facts['cells']} cells, Debye length 0.9699" in said
    assert "wall: electrode, 2 µm\n  bulk: reservoir, 2 µm\n" in said
    assert "the rest: uncharged wall, 24 µm (unused: lid)" in said
    assert facts["size_m"] == pytest.approx([12e-6, 2e-6]) and facts["area_unit"] == "m"
    assert [each["area"] for each in facts["boundaries"]] == pytest.approx([2e-6, 2e-6, 24e-6])


def test_the_overview_of_a_radial_cell_has_whole_areas():
    cell = pnp.Cell(salt(), pnp.Sphere(1e-6, 2e-6), {"inner": pnp.Electrode()})
    assert areas(cell) == pytest.approx(
        {"inner": 4e-12 * np.pi, None: 16e-12 * np.pi}, rel=1e-9, abs=0
    )


def test_a_curved_cell_that_turns_over(path):
    drawing = drawn.facing([[2, 2.01, 3], [0, 45, 90]], order=2).moved(drawn.polar)
    # Only the wall's own nodes follow the circle, as when a mesher curves it afterwards.
    cells = drawing.entities["cells"].nodes
    straight = drawing.points.copy()
    straight[cells[:, 3:]] = (straight[cells[:, :3]] + straight[np.roll(cells[:, :3], -1, 1)]) / 2
    wall = drawing.entities["left"].nodes
    straight[wall] = drawing.points[wall]
    replace(drawing, points=straight).save(path)
    with pytest.raises(pnp.InputError, match="2 inverted cell"):
        pnp.solve(on_mesh(path))


def test_a_straight_cell_folded_over_its_neighbour(path):
    drawing = drawn.facing(STRIP)
    drawing.points[4] = [3, 1]
    with pytest.raises(pnp.InputError, match="inverted cell"):
        pnp.solve(on_mesh(drawing.save(path)))


def test_pieces_that_touch_node_to_node_are_joined(path):
    two_blocks([[0, 1], [0, 1, 2]], [[1, 2, 5, 12], [0, 1, 2]], share=False).save(path)
    with pytest.warns(pnp.CaseWarning, match="touch without sharing nodes"):
        assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)


@pytest.mark.parametrize(
    "first, second, share",
    [
        ([[0, 1], [0, 1, 2]], [[1, 12], [0, 0.7, 2]], False),
        ([[0, 1], [0, 2]], [[1, 12], [0, 1, 2]], True),
        ([[0, 1.5], [0, 2]], [[1, 12], [0, 2]], False),
        ([[0, 1], [0, 2], [0, 2]], [[1, 12], [0, 1, 2], [0, 1, 2]], True),
    ],
    ids=["other nodes", "hanging nodes", "overlap", "3D"],
)
def test_pieces_that_touch_otherwise_are_refused(path, first, second, share):
    with pytest.raises(pnp.InputError, match="touch or overlap without sharing nodes"):
        pnp.solve(on_mesh(two_blocks(first, second, share).save(path)))


def test_a_piece_with_no_reservoir(path):
    drawing = drawn.block(STRIP).beside(drawn.block([[0, 1], [3, 5]]))
    drawing.group("wall", "left").group("bulk", "right").group("pocket", "left2")
    cell = on_mesh(drawing.group("liquid", "cells", "cells2").save(path))
    with pytest.raises(
        pnp.InputError, match=r"from \(0, 3\) to \(1, 5\), with 'pocket', has no res"
    ):
        pnp.solve(replace(cell, boundaries={**cell.boundaries, "pocket": pnp.Electrode(0.1)}))


def test_two_conditions_on_one_facet(path):
    cell = on_mesh(drawn.facing(STRIP).group("spot", "left", "top").save(path))
    with pytest.raises(pnp.InputError, match="boundary.spot: overlaps the boundary 'wall'"):
        pnp.solve(replace(cell, boundaries={**cell.boundaries, "spot": pnp.ChargedWall(0.02)}))


def test_a_boundary_inside_the_domain(path):
    drawing = drawn.block([-np.array(ALONG[::-1]), [0, 1, 2]]).beside(drawn.block(STRIP))
    drawing.group("wall", "right").group("bulk", "left", "right2").group(
        "liquid", "cells", "cells2"
    )
    cell = on_mesh(drawing.save(path))
    with pytest.warns(pnp.CaseWarning, match="wall: lies inside the domain"):
        assert charge(cell) == pytest.approx(Q100, rel=1e-3)
    with pytest.raises(pnp.InputError, match="wall: lies inside the domain"):
        pnp.solve(replace(cell, boundaries={**cell.boundaries, "wall": pnp.ChargedWall(0.01)}))


def test_a_sheet_of_one_facet_has_two_faces(path):
    drawing = drawn.block([[-2, 0, 2], [-2, -1, 1, 2]]).group("bulk", "left").group("all", "cells")
    drawing.entities["sheet"] = drawn.Entity("line", 1, np.array([[5, 6]]))
    with pytest.warns(pnp.CaseWarning, match="inside the domain"):
        found = charge(on_mesh(drawing.group("wall", "sheet").save(path), unit=1e-5))
    assert found == pytest.approx(Q100, rel=1e-3)


def test_several_volume_groups(path):
    drawing = drawn.block([[0, 2], [0, 2]]).beside(drawn.block([[2, 5, 12], [0, 2]]))
    drawing.group("wall", "left").group("bulk", "right2")
    drawing.group("oxide", "cells").group("electrolyte", "cells2").save(path)
    with pytest.warns(
        pnp.CaseWarning, match="'oxide', 'electrolyte'. All are solved as electrolyte"
    ):
        assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)
    drawing.entities["cells"].groups.clear()
    with pytest.warns(pnp.CaseWarning, match="'electrolyte', '.no group.'"):
        understood(on_mesh(drawing.save(path, every_element=True)))


def test_a_unit_that_slipped(path):
    drawn.facing(STRIP).moved(lambda x: x * 1e-9).save(path)
    with pytest.raises(pnp.InputError, match="geometry.unit.*1.2e-17 m"):
        pnp.solve(on_mesh(path))
    assert charge(on_mesh(path, unit=1)) == pytest.approx(Q100, rel=1e-3)
    with pytest.warns(pnp.CaseWarning, match="geometry.unit.*12 m across"):
        understood(on_mesh(drawn.facing(STRIP).save(path), unit=1))


@pytest.mark.parametrize("axis", [-1e-7, 1e-7])
def test_an_axis_that_is_off_by_rounding(path, axis):
    drawing = drawn.block([[axis, 1, 3], ALONG]).group("wall", "bottom", "left")
    drawing.group("bulk", "top").group("liquid", "cells")
    if axis > 0:
        drawing.entities["left"].groups.clear()
    cell = on_mesh(drawing.save(path), axisymmetric=True)
    assert charge(cell) == pytest.approx(Q100, rel=1e-3)
    drawing.moved(lambda x: x - [0.5, 0]).save(path)
    with pytest.raises(pnp.InputError, match="the least x is -0.5"):
        pnp.solve(cell)


def slip_velocity(potential, field):
    return -salt().permittivity * potential * field / salt().viscosity


@pytest.mark.parametrize("across", [[0, 4], [0, 1, 2, 3, 4]])
@pytest.mark.verification
def test_a_periodic_mesh_lets_the_liquid_through(path, across):
    drawing = drawn.facing([[0, 0.7, 1.5, 2.5, 4, 7, 10], across])
    drawing.periodic.append(("top", "bottom"))
    cell = on_mesh(drawing.save(path), -0.025)
    result = pnp.solve(cell, pnp.Flow([0, 1e5]), probes=[[10e-9, 2e-9]])
    assert result.probes["velocity_y_m_s"] == pytest.approx(slip_velocity(-0.025, 1e5), rel=2e-3)
    assert None not in areas(cell)


def test_a_period_that_turns_is_refused(path):
    drawing = drawn.facing([[2, 3, 9], [0, 30, 60]]).moved(drawn.polar)
    drawing.periodic.append(("top", "bottom"))
    with pytest.raises(pnp.InputError, match=r"\$Periodic"):
        pnp.solve(on_mesh(drawing.save(path)))


@pytest.mark.verification
def test_an_unused_group_does_not_change_a_flow(path):
    drawing = drawn.block([np.linspace(0, 40, 6), np.linspace(0, 10, 6)]).group("liquid", "cells")
    drawing.group("wall", "bottom", "top").group("bulk", "left", "right")
    drawing.group("outline", *drawn.SIDES[:4]).save(path)
    cell = on_mesh(path)
    cell = replace(cell, boundaries={**cell.boundaries, "wall": pnp.ChargedWall(-0.005)})
    mean = pnp.solve(cell, pnp.Flow([8e4, 0]))["mean_velocity_x_m_s"]
    # Smoluchowski's, less the layers' share. By the reciprocal theorem and a cosine series of the
    # linear layer, the slit's ends take another 5.9 %. Grahame's equation takes 0.3 % from ζ.
    x = 5e-9 / salt().debye_length
    zeta = -0.005 * salt().debye_length / salt().permittivity
    assert mean == pytest.approx(0.938 * slip_velocity(zeta, 8e4) * (1 - np.tanh(x) / x), rel=2e-3)


def test_a_firedrake_mesh_is_checked_too():
    mesh = fd.RectangleMesh(4, 4, 8, 8)
    x = mesh.coordinates.dat.data
    x[(x == 2).all(axis=1)] = 5
    geometry = pnp.FiredrakeMesh(mesh, 1e-9)
    with pytest.raises(pnp.InputError, match="geometry.mesh.*inverted"):
        pnp.solve(pnp.Cell(salt(), geometry, {"1": pnp.Electrode(0.1), "2": pnp.Reservoir()}))


def test_a_checkpoint_of_a_mesh_that_was_misread_does_not_go_on(path, monkeypatch):
    monkeypatch.setattr("firedrake_pnp.runs.simulation._digest", lambda path: 0.0)
    output = pnp.Output(path.parent / "out", restart=True, pictures=False)
    numerics = pnp.Numerics(formulation="reduced")
    pnp.solve(on_mesh(drawn.facing(STRIP).save(path)), numerics=numerics, output=output)
    drawn.facing([ALONG, [0, 1, 3]]).save(path)
    with pytest.raises(pnp.InputError, match="boundaries are not those of the mesh"):
        pnp.solve(on_mesh(path), numerics=numerics, output=output)
