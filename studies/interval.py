"""A closed interval between electrodes at ∓0.5, ∓1 and ∓2."""

import numpy as np
from harness import Study, dimensionless, paper_cell, rows_of, run

import firedrake_pnp as pnp


def main(study: Study) -> None:
    curves, rows = {}, []
    for V in [1.0] if study.quick else [0.5, 1.0, 2.0]:
        cell = paper_cell(pnp.Interval(1.0), {"left": -V, "right": V})
        solution = study.solve(f"potential_{V:g}", cell).solution
        profile = solution.profile()
        curves[f"∓{V:g}"] = profile["x_m"], dimensionless(cell, profile)
        x = np.array([0, 0.5, 1])
        rows += rows_of({"x": x, **dimensionless(cell, solution.sample(x))}, potential=V)
    study.table(rows)
    study.profiles(curves)


if __name__ == "__main__":
    run(main)
