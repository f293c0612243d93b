"""The reference of keys follows from the classes, and they explain all their arguments."""

import inspect
import runpy

import pytest
from support import ROOT

import firedrake_pnp as pnp
from firedrake_pnp.description.schema.keys import Described, kinds_of

SCRIPT = runpy.run_path(str(ROOT / "docs" / "keys.py"))
SECTIONS = SCRIPT["SECTIONS"]


def test_the_page_is_up_to_date():
    written = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert written == SCRIPT["page"](), "run `./run python docs/keys.py`"


def test_every_public_description_has_a_section():
    public = {
        kind
        for kind in kinds_of(Described)
        if kind.__module__.startswith("firedrake_pnp.") and kind.__name__ in pnp.__all__
    }
    assert public | {pnp.Case} == set(SECTIONS.values())


@pytest.mark.parametrize(
    "public",
    [*SECTIONS.values(), pnp.first_integral, pnp.Electrolyte.dimensionless],
    ids=lambda public: public.__name__,
)
def test_every_argument_has_a_meaning(public):
    _, meanings = SCRIPT["documentation"](public)
    parameters = inspect.signature(public).parameters.values()
    assert list(meanings) == [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    assert all(meaning.endswith(".") for meaning in meanings.values())


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        (pnp.Interval, ("`shape` (case files only)", '`"interval"`', "**required**")),
        (pnp.Reservoir, ("`reservoir` (case files only)", "`true`", "**required**")),
        (pnp.Reservoir, ("`current_unit` (API only)", '`"A"`, `"A/m"`, `"A/m^2"`', "–")),
        (pnp.Cell, ("`bath`", "`true` or `false`", "`false`")),
        (pnp.Electrode, ("`stern_capacitance`", "F/m², positive", "–")),
        (pnp.Voltammetry, ("`step`", "V, 1e-9 to 1e6", "0.002 V")),
        (pnp.Impedance, ("`start`, `stop` (case files only)", "Hz, positive", "–")),
        (pnp.Ion, ("`concentration`", "mol/m³, positive or 0", "looked up, or else **required**")),
    ],
)
def test_rows_show_units_ranges_and_defaults(kind, start):
    assert start in [row[:3] for row in SCRIPT["rows"](kind)]
