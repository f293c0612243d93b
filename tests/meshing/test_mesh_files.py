"""Files as Gmsh and Netgen write them give the right charge, or a message with the cause."""

import codecs
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import i0, i1, k0, k1
from support import (
    Q50,
    Q100,
    ROOT,
    TESTS,
    areas,
    charge,
    drawn,
    needs_netgen,
    on_mesh,
    salt,
    understood,
)

import firedrake_pnp as pnp

ALONG = [0, 0.7, 2, 4, 7, 12]
STRIP, SLAB = [ALONG, [0, 1, 2]], [[0, 3, 8], [0, 2, 4], [0, 3]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mesh.msh"


def halves():
    """A strip whose electrode is two curves."""
    drawing = drawn.block([ALONG, [0, 1, 2]]).beside(drawn.block([ALONG, [2, 3, 4]]))
    return drawing.group("bulk", "right", "right2").group("electrolyte", "cells", "cells2")


@pytest.mark.parametrize("version", ["2.2", "4", "4.1"])
@pytest.mark.parametrize("parametric", [False, True])
def test_formats_with_a_reversed_member(path, version, parametric):
    halves().group("wall", "-left", "left2").save(path, version, parametric=parametric)
    assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_groups_without_names_share_a_member(path, version):
    halves().group(None, "left", number=10).group(None, "left", "left2", number=20).save(
        path, version
    )
    assert charge(on_mesh(path, name="20"), "20") == pytest.approx(Q100, rel=1e-3)


def test_one_name_for_two_overlapping_groups_counts_each_facet_once(path):
    halves().group("wall", "left").group("wall", "left", "left2").save(path)
    assert areas(on_mesh(path))["wall"] == pytest.approx(4e-9, rel=1e-12, abs=0)


def test_saving_all_elements(path):
    drawn.facing(STRIP).save(path, "4.1", every_element=True)
    assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)
    drawn.facing(STRIP).save(path, "2.2", every_element=True)
    with pytest.raises(pnp.InputError, match="Mesh.SaveAll"):
        pnp.solve(on_mesh(path))


def test_one_name_in_two_dimensions(path):
    drawn.block(STRIP).group("wall", "left").group("bulk", "right").group("bulk", "cells").save(
        path
    )
    assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)


def test_an_accent_matches_however_it_is_composed(path):
    halves().group("e\u0301lectrode", "left", "left2").save(path)
    name = "\u00e9lectrode"
    assert charge(on_mesh(path, name=name), name) == pytest.approx(Q100, rel=1e-3)


@pytest.mark.parametrize(
    "encoding, end", [("utf-8-sig", "\r"), ("utf-16", "\n"), ("cp1252", "\r\n")]
)
def test_a_file_that_an_editor_saved(path, encoding, end):
    text = halves().group("métal", "left", "left2").save(path).read_text(encoding="utf-8")
    path.write_bytes(codecs.encode(text.replace("\n", end), encoding))
    assert areas(on_mesh(path, name="métal"))["métal"] == pytest.approx(4e-9, rel=1e-12, abs=0)


def test_a_script_beside_the_mesh_is_not_run(path):
    witness = path.with_name("witness")
    path.with_suffix(".msh.opt").write_text(f'Printf("run") > "{witness}";\n')
    drawn.facing(STRIP).save(path)
    assert (
        areas(on_mesh(path))["wall"] == pytest.approx(2e-9, rel=1e-12, abs=0)
        and not witness.exists()
    )


@pytest.mark.parametrize("axes", [(0, 2), (1, 2)])
def test_any_coordinate_plane(path, axes):
    drawn.facing(STRIP).moved(lambda x: x @ np.eye(3)[list(axes)] + 5).save(path)
    assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)
    assert "taken as x and y" in understood(on_mesh(path))["remarks"][0]


def test_a_mesh_with_only_its_boundary_saved(path):
    drawn.block(STRIP).group("wall", "left").group("bulk", "right").save(path)
    with pytest.raises(pnp.InputError, match="physical group"):
        pnp.solve(on_mesh(path))


@pytest.mark.parametrize("shape, order", [("quadrilateral", 1), ("triangle", 3)])
def test_plane_elements(path, shape, order):
    drawn.facing(STRIP, shape, order).save(path)
    assert charge(on_mesh(path)) == pytest.approx(Q100, rel=1e-3)


@pytest.mark.parametrize(
    "shape, order", [("tetrahedron", 2), ("hexahedron", 1), ("prism", 1), ("pyramid", 1)]
)
def test_solid_elements_with_a_corner_at_the_origin(path, shape, order):
    drawn.facing(SLAB, shape, order).save(path)
    assert charge(on_mesh(path, 0.05)) == pytest.approx(Q50, rel=1e-2)


@pytest.mark.parametrize(
    "shape, order, tolerance",
    [("quadrilateral", 2, 1e-4), ("triangle", 4, 1e-7), ("quadrilateral", 4, 1e-7)],
)
def test_curved_elements_keep_their_shape_in_the_layers(path, shape, order, tolerance):
    drawn.facing([[1000, 2000], [0, 20, 45, 70, 90]], shape, order).moved(drawn.polar).save(path)
    found = areas(on_mesh(path))
    assert found == pytest.approx(
        {"wall": np.pi / 2e6, "bulk": np.pi / 1e6, None: 2e-6}, tolerance, abs=0
    )


@pytest.mark.parametrize("name", ["22_text", "22_binary", "41_text", "41_binary"])
def test_files_that_gmsh_wrote(name):
    boundaries = {"metal": pnp.Electrode(), "8": pnp.Reservoir()}
    cell = pnp.Cell(salt(), pnp.MeshFile(TESTS / "data" / f"strip_{name}.msh", 1e-9), boundaries)
    assert areas(cell) == pytest.approx({"metal": 2e-9, "8": 2e-9, None: 20e-9}, rel=1e-12, abs=0)
    assert areas(replace(cell, boundaries={"rim": pnp.Electrode()}))["rim"] == pytest.approx(
        22e-9, rel=1e-12, abs=0
    )


def test_a_partitioned_file_of_mixed_curved_elements_that_gmsh_wrote():
    cell = on_mesh(TESTS / "data" / "sector.msh")
    # Only the two curved faces have a condition.
    exact = {"wall": np.pi / 3, "bulk": np.pi / 2, None: 1 + 5 * np.pi / 12}
    assert areas(cell) == pytest.approx({k: v * 1e-18 for k, v in exact.items()}, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    "source",
    [
        TESTS / "data" / "strip_41_text.msh",
        TESTS / "data" / "strip_22_binary.msh",
        TESTS / "data" / "sector.msh",
        ROOT / "meshes" / "colloid.vol.gz",
    ],
    ids=lambda path: path.name,
)
def test_a_truncated_mesh_is_an_input_error(tmp_path, source):
    path = tmp_path / source.name
    path.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    with pytest.raises(pnp.InputError, match="geometry.path"):
        pnp.solve(on_mesh(path))


@pytest.mark.parametrize("name", ["strip_41_text", "strip_22_text", "strip_41_binary", "sector"])
def test_damage_anywhere_gives_a_mesh_or_an_input_error(path, name):
    from firedrake_pnp.meshing.arrays.grouped import grouped
    from firedrake_pnp.meshing.readers.files import read_mesh_file

    whole, rng, refused = (TESTS / "data" / f"{name}.msh").read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=150):
        path.write_bytes(
            whole[:place] + bytes([rng.choice(list(b"-90 \n\xff"))]) + whole[place + 1 :]
        )
        try:
            grouped(read_mesh_file(path), "geometry.path")
        except pnp.InputError:
            refused += 1
    assert refused > 10


@needs_netgen
def test_netgen_bc_numbers(tmp_path):
    from netgen.csg import CSGeometry, OrthoBrick, Plane, Pnt, Vec

    ends = Plane(Pnt(0, 0, 0), Vec(-1, 0, 0)).bc(2) * Plane(Pnt(8, 0, 0), Vec(1, 0, 0)).bc(3)
    geometry = CSGeometry()
    geometry.Add(OrthoBrick(Pnt(-1, 0, 0), Pnt(9, 3, 3)).bc(1) * ends)
    geometry.GenerateMesh(maxh=4).Save(str(tmp_path / "slab.vol"))
    boundaries = {"2": pnp.Electrode(0.05), "3": pnp.Reservoir()}
    cell = pnp.Cell(salt(), pnp.MeshFile(tmp_path / "slab.vol", 1e-9), boundaries)
    assert charge(cell, "2") == pytest.approx(Q50, rel=1e-2)


@needs_netgen
def test_netgen_curved_elements(tmp_path):
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    geometry.AddCircle((0, 0), 2, leftdomain=0, rightdomain=1, bc="wall")
    geometry.AddCircle((0, 0), 3, bc="bulk")
    mesh = geometry.GenerateMesh(maxh=2)
    mesh.Curve(3)
    mesh.Save(str(tmp_path / "ring.vol"))
    a, b = np.array([2e-9, 3e-9]) / salt().debye_length
    shape = (k1(a) * i0(b) + i1(a) * k0(b)) / (k0(a) * i0(b) - i0(a) * k0(b))
    exact = 1e-3 * salt().permittivity / salt().debye_length * shape
    assert charge(on_mesh(tmp_path / "ring.vol", 1e-3)) == pytest.approx(exact, rel=1e-3)


@needs_netgen
def test_netgens_lost_bc_numbers_are_refused(tmp_path):
    from netgen.geom2d import SplineGeometry

    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (40, 20), bcs=[3, 4, 1, 4])
    geometry.GenerateMesh(maxh=10).Save(str(tmp_path / "strip.vol"))
    shape = pnp.MeshFile(tmp_path / "strip.vol", 1e-9)
    with pytest.raises(pnp.InputError, match="boundary.3: .*Give names"):
        understood(pnp.Cell(salt(), shape, {"3": pnp.Electrode(0.05), "1": pnp.Reservoir()}))
    cell = pnp.Cell(salt(), shape, {"segment1": pnp.Electrode(0.05), "segment2": pnp.Reservoir()})
    assert [areas(cell)[name] for name in cell.boundaries] == pytest.approx([40e-9, 20e-9])


@needs_netgen
def test_a_netgen_line_and_an_outdated_netgen_are_refused_by_name(tmp_path, monkeypatch):
    from netgen.meshing import Element1D, Mesh, MeshPoint, Pnt

    mesh = Mesh(dim=1)
    mesh.Add(Element1D([mesh.Add(MeshPoint(Pnt(x, 0, 0))) for x in (0, 1)], index=1))
    mesh.Save(str(tmp_path / "line.vol"))
    with pytest.raises(pnp.InputError, match='it is 1D. Use shape = "interval"'):
        understood(on_mesh(tmp_path / "line.vol"))
    monkeypatch.setattr("importlib.metadata.version", lambda name: "6.2.2505")
    with pytest.raises(pnp.InputError, match="Netgen 6.2.2505 is too old"):
        understood(on_mesh(tmp_path / "line.vol"))


def test_a_version_with_trailing_zeros(path):
    text = halves().group("wall", "left", "left2").save(path, version="2.2").read_text()
    path.write_text(text.replace("2.2 0 8", "2.000000 0 8"))
    assert areas(on_mesh(path))["wall"] == pytest.approx(4e-9)
