"""Each kind of thing lives in one place, and a new one needs no change elsewhere."""

import ast
import graphlib
import inspect
import re
from dataclasses import dataclass, replace
from typing import Annotated

import pytest
from support import ROOT, example, finish, half_cell, salt, start

import firedrake_pnp as pnp
from firedrake_pnp.description.boundaries.boundary import Boundary, Effect
from firedrake_pnp.description.schema.keys import (
    Described,
    Number,
    Positive,
)
from firedrake_pnp.description.schema.parameters import Parameter
from firedrake_pnp.description.schema.records import from_record, to_record

PACKAGE = ROOT / "firedrake_pnp"
SOURCES = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
LAYERS = [
    "extending",
    "cli",
    "fitting",
    "runs",
    "files",
    "plotting",
    "analyses",
    "solvers",
    "formulations",
    "meshing",
    "internals",
    "description",
    "parallel",
    "errors",
]
VOLTS, FARADS = Number("potential", -10, 10), Positive("capacitance")


class Dipoles(Effect):
    def charge(self, at, phi):
        """Q = C (V - χ - φ)."""
        V, jump, C = (at[parameter.variable] for parameter in self.parameters)
        return C * (V - jump - phi)


@dataclass(frozen=True)
class CoatedMetal(Boundary):
    """A metal under a film whose fixed dipoles lower the potential by `dipole_jump`."""

    metal_potential: Annotated[float, VOLTS]
    dipole_jump: Annotated[float, VOLTS]
    film_capacitance: Annotated[float, FARADS]
    selector = "dipole_jump"

    def effects(self, name):
        def potential(key, value, **options):
            return Parameter(
                f"{name}.{key}", VOLTS, value, lambda s: s.potential, drives=True, **options
            )

        V = potential("potential", self.metal_potential, column=f"{name}_potential_V")
        C = Parameter(f"{name}.film", FARADS, self.film_capacitance, lambda s: s.capacitance)
        return [Dipoles(V, potential("dipole_jump", self.dipole_jump), C)]


def test_a_boundary_from_outside_the_package_solves_restarts_and_is_read(tmp_path):
    metal = CoatedMetal(0.0, 0.3, 0.4)
    cell = replace(half_cell(), boundaries={"left": metal, "right": pnp.Reservoir()})
    for volts in ([0.3, 1.0], [0.3, 1.0, -0.5]):
        output = pnp.Output(tmp_path / "out", restart=True, pictures=False)
        result = pnp.solve(cell, pnp.Sweep("left.potential", volts), output=output)
    Q, C = zip(*(pnp.first_integral(salt(), V - 0.3, 0.4) for V in volts), strict=True)
    assert result["left_charge_C_m2"] == pytest.approx(Q, rel=1e-6, abs=1e-12)
    assert result["capacitance_F_m2"] == pytest.approx(C, rel=1e-6)
    assert result.summary["points_solved"] == 1 and pnp.load(tmp_path / "out").cell == cell

    keys = 'metal_potential = "0 V"\ndipole_jump = "300 mV"\nfilm_capacitance = "40 uF/cm^2"'
    (tmp_path / "case.toml").write_text(example(**{'potential = "0 V"': keys}), encoding="utf-8")
    assert pnp.read_case(tmp_path / "case.toml").cell.boundaries["left"] == metal


def imports(path):
    """The top-level modules of the package that a file imports when it runs."""
    tree, here = ast.parse(SOURCES[path]), path.relative_to(PACKAGE).parts[:-1]
    tree.body = [node for node in tree.body if "TYPE_CHECKING" not in ast.dump(node)[:40]]
    for node in ast.walk(tree):
        assert not (isinstance(node, ast.ImportFrom) and "firedrake_pnp" in (node.module or ""))
        if isinstance(node, ast.ImportFrom) and node.level == len(here) + 1:
            yield from [node.module.split(".")[0]] if node.module else [n.name for n in node.names]


def test_imports_point_down_the_layers():
    for path in SOURCES:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer in LAYERS:
            assert not set(imports(path)) & set(LAYERS[: LAYERS.index(layer)]), path


def imported_modules(path):
    """The files of the package that a file imports, wherever it does so."""
    for node in ast.walk(ast.parse(SOURCES[path])):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            named = [base, *(base / each.name for each in node.names)]
            yield from {each.with_suffix(".py") for each in named} & SOURCES.keys()


def test_there_is_no_circle_of_imports():
    order = graphlib.TopologicalSorter({path: set(imported_modules(path)) for path in SOURCES})
    assert len(list(order.static_order())) == len(SOURCES)


def test_no_two_classes_share_a_name():
    trees = map(ast.parse, SOURCES.values())
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name in names if names.count(name) > 1] == []


def test_solvers_know_no_physics():
    for path in (PACKAGE / "solvers").rglob("*.py"):
        assert "description" not in set(imports(path)), path
        assert not re.search(r'"(psi|phi|mu|compliance)"|electro', SOURCES[path]), path


def test_undocumented_calls_are_in_one_module():
    hidden = (
        r"pyop2|finat|fiat|topology|_node_map|dof_dset|node_set|cell_set|_subset|boundary_nodes"
        r"|exterior_facets|get_assembler|\.vom\b|fd\.mesh\.|fd\.utils"
    )
    assert [path.name for path, text in SOURCES.items() if re.search(hidden, text)] == [
        "internals.py"
    ]


def test_every_public_name_has_a_docstring():
    for name in set(pnp.__all__) - {"INCOMPRESSIBLE", "DEBYE", "MOLAR", "REVERSIBLE"}:
        text = inspect.getdoc(getattr(pnp, name))
        assert text and not text.startswith(f"{name}("), name


def test_mypy_sees_the_api_in_a_users_script(tmp_path):
    pytest.importorskip("mypy")
    script = tmp_path / "script.py"
    lines = [
        "import firedrake_pnp as pnp",
        'pnp.Ion("Na", 1, 100.0)',
        'pnp.Ion("Na", "one", 100.0)',
    ]
    script.write_text("\n".join(lines))
    done = finish(start("-m", "mypy", "--cache-dir", tmp_path / "cache", script, cwd=ROOT))
    assert 'script.py:3: error: Argument 2 to "Ion" has incompatible type "str"' in done.stdout
    assert "Found 1 error" in done.stdout


@pytest.mark.parametrize("name", ["salts", "names", "petsc", "filled_in", "type", "values"])
def test_any_name_survives_a_record(name):
    shape = pnp.Rectangle([4e-9, 4e-9], patches={name: pnp.Patch("left", 1e-9, 2e-9)})
    cell = pnp.Cell(salt(), shape, {name: pnp.Electrode(0.1), "right": pnp.Reservoir()})
    assert from_record(to_record(cell)) == cell


def test_a_users_class_does_not_replace_a_namesake():
    @dataclass(frozen=True)
    class Disc(pnp.ChargedWall):
        pass

    shape = pnp.Disc(1e-8, 1e-7)
    cell = pnp.Cell(salt(), shape, {"disc": Disc(0.1), "outer": pnp.Reservoir()})
    assert from_record(to_record(cell)) == cell
    del Described.kinds[Disc.record_name]
