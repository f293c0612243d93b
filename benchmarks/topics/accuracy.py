"""Equilibria of open and closed cells, and what refinement gains."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, product

import numpy as np
import test_closed_cell as closed
from harness import dimensionless, geometries, paper_cell, salt
from support import KT, column, curve, half_cell, reference, solvated

import firedrake_pnp as pnp

from .sections import Row, relative_error, section, worst


def compared(case: str, source: str, result: pnp.Result, name: str, exact: tuple) -> Row:
    """Return the row of an electrode whose exact charges and capacitances are given."""
    found = result[f"{name}_charge_C_m2"], result["capacitance_F_m2"]
    estimate = max(*result["charge_error"], *result["capacitance_error"])
    return Row(case, source, relative_error(found, exact), estimate)


@section("Equilibria")
def equilibria() -> Iterator[Row]:
    """The references are computed without finite elements: the half cells' from the first integral
    of Poisson's equation, and the closed cells' by collocation. A closed cell's error is the
    largest in its potential, field, fractions, density and pressure, each relative to its largest
    value. Its estimate is that of the charge alone.
    """
    rows = []
    for key, group in groupby(reference("half_cell"), lambda row: tuple(row.values())[:4]):
        modulus, cation, anion, stern = (float(text) if text else None for text in key)
        cell = half_cell(solvated(salt(modulus), cation, anion), stern_capacitance=stern)
        table = list(group)
        result = curve(cell, KT * column(table, "thermal_voltages"))
        exact = column(table, "charge_C_m2"), column(table, "capacitance_F_m2")
        case = "charge and capacitance of half cells, up to 80 kT/e"
        rows.append(compared(case, "`half_cell.csv`, nine digits", result, "left", exact))
    yield worst(rows)

    result = curve(half_cell(salt(np.inf), 100e-9), [2000.0])
    exact = np.transpose([pnp.first_integral(salt(np.inf), 2000.0)])
    yield compared("an incompressible half cell at 2000 V", "first integral", result, "left", exact)

    for shape in ("interval", "annulus"):
        rows = []
        for key, table in closed.CASES.items():
            if key[0].startswith(shape):
                result = pnp.solve(closed.reference_cell(key))
                error = max(closed.deviations(result, table).values())
                source = "`closed_cell.csv`, seven decimals"
                rows.append(Row(f"a closed {shape}", source, error, result["charge_error"][0]))
        yield worst(rows)


@section(
    "What a closed cell conserves",
    (
        "electrodes at",
        "conserving",
        "dφ/dx at the wall",
        "mean amount of an ion",
        "its fraction in the middle",
    ),
)
def conservation() -> Iterator[tuple]:
    """This is the dimensionless interval of Ankur, Jiwari and Singh (arXiv 2409.08746) at K̂ = 1,
    which starts with 0.4 of each ion. Keeping the mean fractions, as they do, creates ions where
    the mixture is compressed. The figures are values, and not errors.
    """
    for volts, conserve in product((2, 5), ("fractions", "amounts")):
        cell = paper_cell(pnp.Interval(1.0), {"left": -volts, "right": volts})
        result = pnp.solve(replace(cell, conserve=conserve), probes=[0.5])
        field = result["right_charge_C_m2"][0] / cell.electrolyte.permittivity
        amount = closed.mean(result, result.solution._formulation.material.carriers[0])
        middle = dimensionless(cell, result.probes)["y_cation"][0, 0]
        yield f"∓{volts}", f"`{conserve}`", f"{field:.2f}", f"{amount:.4f}", f"{middle:.4f}"


@section("Refinement")
def refinement() -> Iterator[Row]:
    """The square has two electrodes on parts of its sides, at whose ends the field is singular. Its
    exact charge is extrapolated by Richardson's method from uniform meshes of 64, 128 and 256 cells
    a side.
    """
    around, volts = {"inner": pnp.Electrode(), "outer": pnp.Reservoir()}, [-10 * KT, 10 * KT]
    radial = curve(pnp.Cell(salt(), pnp.Cylinder(5e-9, 20e-9), around), volts, "inner")
    cell = pnp.Cell(salt(), pnp.Annulus(5e-9, 20e-9), around)
    yield compared(
        "an annulus in 2D at ∓10 kT/e, with a tolerance of 1e-5",
        "the radial cell in 1D",
        curve(cell, volts, "inner", tolerance=1e-5),
        "inner",
        (radial["inner_charge_C_m2"], radial["capacitance_F_m2"]),
    )

    def square(**numerics: object) -> pnp.Result:
        cell = paper_cell(geometries.square(), {"cathode": -1, "anode": 1})
        return pnp.solve(cell, numerics=pnp.Numerics(formulation="reduced", **numerics))

    uniform = {cells: square(cells=cells, estimate_error=False) for cells in (64, 128, 256)}
    coarse, middle, fine = (result["anode_charge_C_m2"][0] for result in uniform.values())
    exact = (8 * fine - 6 * middle + coarse) / 3
    adaptive = square()
    for mesh, result, estimate in [
        ("refined adaptively", adaptive, adaptive["charge_error"][0]),
        ("128 uniform cells a side", uniform[128], None),
        ("256 uniform cells a side", uniform[256], None),
    ]:
        case = f"the square, {mesh}, {result.summary['dofs']:,} unknowns"
        error = relative_error(result["anode_charge_C_m2"], exact)
        yield Row(case, "extrapolation", error, estimate)
