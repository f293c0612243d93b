"""Solvents, ions and salts by name."""

import math
import pickle
import warnings
from dataclasses import replace

import pytest
from devices import conductivity, junction
from hypothesis import given, strategies
from support import ROOT, half_cell, read_example, seeded

import firedrake_pnp as pnp
from firedrake_pnp.description.electrolyte.substances.solutes import salt_of, solutes
from firedrake_pnp.description.electrolyte.substances.solvents import SOLVENTS
from firedrake_pnp.description.numeric_keys import numeric_key, with_values
from firedrake_pnp.description.schema.records import from_record, to_record


def water(celsius=25.0, ions=(), **salts):
    return pnp.Electrolyte(ions, solvent="water", temperature=273.15 + celsius, salts=salts)


# Limiting molar conductivities in S cm²/mol, as the CRC Handbook has them for whole salts.
@pytest.mark.parametrize(
    "formula, tabulated, tolerance",
    [
        ("KCl", 149.8, 3e-3),
        ("NaCl", 126.39, 1e-2),
        ("HCl", 425.95, 1e-2),
        ("NaOH", 247.7, 1e-2),
        ("CaCl2", 2 * 135.77, 1e-2),
        ("Na2SO4", 2 * 129.8, 1e-2),
        ("K3[Fe(CN)6]", 3 * 174.5, 1e-2),
    ],
)
def test_a_solved_current_gives_the_limiting_conductivity(formula, tabulated, tolerance):
    cell = junction(1e-4, electrolyte=water(**{formula: 1.0}), potential=1e-3)
    (current,) = pnp.solve(cell, numerics=pnp.Numerics(estimate_error=False))["left_current_A_m2"]
    assert 1e4 * current * 1e-4 / 1e-3 == pytest.approx(tabulated, rel=tolerance)


# The permittivity, the viscosity in mPa s, mol/L and the isothermal modulus in GPa.
@pytest.mark.parametrize(
    "celsius, known",
    [
        (0, (87.9, 1.792, 55.50, 1.965)),
        (25, (78.4, 0.890, 55.35, 2.21)),
        (100, (55.5, 0.282, 53.20, 2.04)),
    ],
)
def test_water(celsius, known):
    own = water(celsius)
    found = own.viscosity * 1e3, own.solvent_concentration / 1e3, own.bulk_modulus / 1e9
    assert (own.relative_permittivity, *found) == pytest.approx(known, rel=2e-3)


# Sums of Robinson and Stokes's limiting conductivities of the ions.
@pytest.mark.parametrize(
    "formula, celsius, known",
    [("KCl", 0, 81.7), ("KCl", 100, 407), ("HCl", 0, 266), ("HCl", 100, 842), ("NaOH", 100, 595)],
)
def test_conductivities_at_other_temperatures(formula, celsius, known):
    assert 1e4 * conductivity(water(celsius, **{formula: 1.0})) == pytest.approx(known, rel=0.025)


@pytest.mark.parametrize(
    "name, permittivity, viscosity",
    [("Methanol", 32.7, 0.544), ("MeCN", 35.9, 0.341), ("DMSO", 46.5, 1.99), ("DMF", 36.7, 0.80)],
)
def test_other_solvents(name, permittivity, viscosity):
    own = pnp.Electrolyte(solvent=name, salts={"TBAPF6": 100.0})
    found = own.relative_permittivity, 1e3 * own.viscosity
    assert found == pytest.approx((permittivity, viscosity), rel=0.02)
    with pytest.warns(pnp.CaseWarning, match="TBA.diffusivity, PF6.diffusivity: scaled from"):
        pnp.Case(junction(electrolyte=own, potential=0.1), None, pnp.Numerics(), ()).checked()


@pytest.mark.parametrize(
    "formulas, ions",
    [
        (["MgSO4", "MgSO₄", "mgso4", " MgSO4·7H2O"], {"Mg": 1, "SO4": 1}),
        (["(NH4)2SO4"], {"NH4": 2, "SO4": 1}),
        (["Fe2(SO4)3"], {"Fe3": 2, "SO4": 3}),
        (["FeSO4"], {"Fe2": 1, "SO4": 1}),
        (["K4[Fe(CN)6]", "K4Fe(CN)6"], {"K": 4, "ferrocyanide": 1}),
        (["CH3COONa", "NaOAc", "NaCH3COO"], {"Na": 1, "acetate": 1}),
        (["NaH2PO4"], {"Na": 1, "H2PO4": 1}),
        (["KI3"], {"K": 1, "I3": 1}),
        (["LaI3"], {"La": 1, "I": 3}),
        (["CO2"], {"CO2": 1}),
    ],
)
def test_formulas(formulas, ions):
    for formula in formulas:
        assert {each.name: count for each, count in salt_of(formula).items()} == ions


@seeded(60)
@given(strategies.data())
def test_any_two_ions_make_a_neutral_salt_of_the_right_mass(data):
    from chemicals.elements import molecular_weight, nested_formula_parser

    cation, anion = (
        data.draw(strategies.sampled_from([k for k in solutes().values() if sign * k.charge > 0]))
        for sign in (1, -1)
    )
    if (cation.name, anion.name) == ("H", "OH"):
        return
    counts = [-anion.charge, cation.charge]
    counts = [count // math.gcd(*counts) for count in counts]
    parts = zip((cation, anion), counts, strict=True)
    formula = "".join(f"({k.formulas[0]}){n}" if n > 1 else k.formulas[0] for k, n in parts)
    with warnings.catch_warnings(action="ignore"):
        own = water(**{formula: 1.0})
    mass = sum(ion.concentration * ion.mass_ratio for ion in own.ions) * own.solvent_molar_mass
    assert own.is_neutral
    assert 1e3 * mass == pytest.approx(molecular_weight(nested_formula_parser(formula)), rel=1e-6)


def test_what_is_given_wins_and_salts_add_up():
    ions = [
        pnp.Ion("Cl", volume_ratio=8, mass_ratio=1),
        pnp.Ion("Fe", 3, 0.0),
        pnp.Ion("X", 0, 1.0),
    ]
    own = replace(water(ions=ions, KCl=100.0, MgCl2=5.0), viscosity=1e-3, bulk_modulus=math.inf)
    K, Cl, Mg, Fe, X = own.ions
    assert (K.concentration, Cl.concentration, Mg.concentration) == (100, 110, 5)
    assert (Cl.charge, Cl.volume_ratio, Cl.mass_ratio, K.volume_ratio) == (-1, 8, 1, 1)
    assert Fe.diffusivity == pytest.approx(6.04e-10, rel=1e-3) and X.diffusivity is None
    assert (own.viscosity, own.bulk_modulus) == (1e-3, math.inf)
    assert not {"viscosity", "bulk_modulus", "Cl.mass_ratio"} & own.filled_in.keys()


@pytest.mark.parametrize(
    "stored", [lambda x: from_record(to_record(x)), lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_looks_its_values_up_anew(stored):
    own = stored(water(KCl=100.0))
    assert replace(own, temperature=333.15) == water(60, KCl=100.0)
    assert replace(own, salts={"Na2SO4": 1.0}) == water(Na2SO4=1.0)
    cell = half_cell(own)
    for name in "KCl", "concentration", "K.concentration":
        changed = with_values(cell, {numeric_key(cell, name).path: 20.0})
        assert changed.electrolyte.bulk.tolist() == [20, 20]


def test_ions_are_not_looked_up_unasked(tmp_path):
    (sodium, _) = read_example(tmp_path, "point_ions").cell.electrolyte.ions
    assert (sodium.name, sodium.mass_ratio, sodium.diffusivity) == ("Na", 1, None)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"water"', '"watr"', "electrolyte.solvent: unknown .*did you mean 'water'"),
        ('"water"', "1", "electrolyte.solvent: must be text"),
        ("NaCl =", "NaCl2 =", "salts.NaCl2: is no neutral salt.*nearest known: NaCl"),
        ("NaCl =", "NaCI =", "salts.NaCI: .*nearest known: .*NaCl"),
        ("NaCl =", "H2O =", "salts.H2O: is no neutral salt"),
        ('"0.1 M"', "0.1", "salts.NaCl: needs a unit"),
        ('"0.1 M"', '"-1 M"', "salts.NaCl: must be positive"),
        ('"Na"', '"na"', "'na' is no known ion; the nearest known: Na"),
        ('"Na"', '"K"', r"concentration: is missing for 'K'"),
        ('"Cl"', '"Na"', "'Na' is taken"),
        ('"Na"', '"Na", charge = 2', "the bulk is not neutral"),
        ('"water"', '"water"\ntemperature = "120 °C"', "known only from 0 to 100 °C.*give rel"),
        ('"water"', '"DMSO"\ntemperature = "40 °C"', "sulfoxide is known only at 25 °C"),
        ('solvent = "water"', 'bulk_modulus = "2 GPa"', "electrolyte.temperature: is missing"),
    ],
)
def test_bad_input(tmp_path, old, new, message):
    with pytest.raises(pnp.InputError, match=message):
        read_example(tmp_path, "capacitance", **{old: new})


def test_what_the_tables_cannot_follow_is_not_silent():
    with pytest.raises(pnp.InputError, match="would hold the solvent's .*relative_permittivity"):
        pnp.solve(half_cell(water(KCl=100.0)), pnp.Sweep("temperature", [280, 350]))
    with pytest.warns(pnp.CaseWarning, match="CH3COOH is weak"):
        water(CH3COOH=1.0)


def test_the_manual_lists_all_substances():
    manual = (ROOT / "docs" / "reference" / "substances.md").read_text(encoding="utf-8")
    names = [*solutes(), *(solvent.names[0] for solvent in SOLVENTS)]
    assert [name for name in names if f"`{name}`" not in manual] == []
