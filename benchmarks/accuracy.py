"""Measure the errors of docs/accuracy.md, with default settings unless a row says otherwise."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path += [
    str(Path(__file__).resolve().parents[1] / name) for name in ("tests/helpers", "studies")
]

import test_accuracy as accuracy  # noqa: E402
import test_closed_cell as closed  # noqa: E402
import test_dynamics as dynamics  # noqa: E402
import test_open_cell as half  # noqa: E402
from support import (
    KT,
    column,
    curve,
    dimensionless,
    half_cell,
    paper_cell,
    plates,
    reference,
    salt,
    solvated,
)  # noqa: E402

import firedrake_pnp as pnp  # noqa: E402

Rows = Iterator[tuple[str, str]]
BOTH = ("charge_C_m2", "capacitance_F_m2")


def worst(found: np.ndarray, exact: np.ndarray) -> float:
    exact = np.asarray(exact)
    return float(abs(found[exact != 0] / exact[exact != 0] - 1).max())


def between(ours: pnp.Result, theirs: pnp.Result, name: str) -> float:
    return max(worst(ours[key], theirs[key]) for key in (f"{name}_{BOTH[0]}", BOTH[1]))


def open_cells() -> Rows:
    errors = []
    for key, rows in half.CURVES.items():
        modulus, cation, anion, stern = (float(text) if text else None for text in key)
        cell = half_cell(solvated(salt(modulus), cation, anion), stern_capacitance=stern)
        volts = KT * column(rows, "thermal_voltages")
        full = curve(cell, volts)
        errors += [
            worst(full[f"left_{BOTH[0]}"], column(rows, BOTH[0])),
            worst(full[BOTH[1]], column(rows, BOTH[1])),
        ]
    yield "half cells, Q and C, against `half_cell.csv` (nine digits)", f"{max(errors):.0e}"
    extreme = curve(half_cell(salt(np.inf), 100e-9), [2000.0])
    yield "an incompressible half cell at 2000 V", f"{np.max(accuracy.true_errors(extreme)):.0e}"


def closed_cells() -> Rows:
    for shape in ("interval", "annulus"):
        cases = {key: rows for key, rows in closed.CASES.items() if key[0].startswith(shape)}
        error = max(
            max(closed.deviations(pnp.solve(closed.reference_cell(key)), rows).values())
            for key, rows in cases.items()
        )
        yield f"closed {shape}, every column of `closed_cell.csv`", f"{error:.0e}"
    for V in (2, 5):
        for conserve in ("fractions", "amounts"):
            cell = replace(
                paper_cell(pnp.Interval(1.0), {"left": -V, "right": V}), conserve=conserve
            )
            result = pnp.solve(cell, probes=[0.5])
            field = result["right_charge_C_m2"][0] / cell.electrolyte.permittivity
            amount = closed.mean(result, result.solution._formulation.material.carriers[0])
            middle = dimensionless(cell, result.probes)["y_cation"][0, 0]
            yield (
                f"∓{V}, {conserve}: wall field, mean n_cation, middle y_cation",
                f"{field:.2f}, {amount:.4f}, {middle:.4f}",
            )


def adaptivity() -> Rows:
    around, volts = {"inner": pnp.Electrode(), "outer": pnp.Reservoir()}, [-10 * KT, 10 * KT]
    radial = curve(pnp.Cell(salt(), pnp.Cylinder(5e-9, 20e-9), around), volts, "inner")
    annulus = curve(
        pnp.Cell(salt(), pnp.Annulus(5e-9, 20e-9), around), volts, "inner", tolerance=1e-5
    )
    yield (
        "2D annulus at ∓10 kT/e, tolerance 1e-5, against the radial cell",
        f"{between(annulus, radial, 'inner'):.0e}",
    )
    uniform = [
        accuracy.patches(cells=n, estimate_error=False, formulation="reduced")
        for n in (64, 128, 256)
    ]
    Q = [result["anode_charge_C_m2"][0] for result in uniform]
    exact = (8 * Q[2] - 6 * Q[1] + Q[0]) / 3
    for name, result in [
        ("adaptive", accuracy.patches(formulation="reduced")),
        ("128 uniform cells a side", uniform[1]),
        ("256 uniform cells a side", uniform[2]),
    ]:
        error, estimate = abs(result["anode_charge_C_m2"][0] / exact - 1), result["charge_error"][0]
        note = "" if np.isnan(estimate) else f", estimated as {estimate:.1e}"
        yield (
            f"square with patches, {name}, {result.summary['dofs']:,} unknowns",
            f"{error:.1e}{note}",
        )


def in_time() -> Rows:
    rows = reference("impedance")
    Z = dynamics.impedance(plates(), column(rows, "frequency_Hz"))
    error = max(
        worst(Z.real, column(rows, "real_ohm_m2")), worst(Z.imag, column(rows, "imag_ohm_m2"))
    )
    yield "impedance, against `impedance.csv`", f"{error:.0e}"
    rows = reference("step")
    result = pnp.solve(plates(potential=1e-3), pnp.Transient(column(rows, "time_s")))
    yield (
        "charging, against `step.csv`",
        f"{worst(result['left_charge_C_m2'], column(rows, 'charge_C_m2')):.0e}",
    )


if __name__ == "__main__":
    print("| case | largest relative error |\n| --- | --- |")
    for group in (open_cells, closed_cells, adaptivity, in_time):
        for row in group():
            print(f"| {' | '.join(row)} |", flush=True)
