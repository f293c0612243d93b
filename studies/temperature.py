"""A closed interval at ∓1, in a sweep of the temperature: Ψ, Λ and K̂ all go like 1/T."""

import numpy as np
from harness import Study, dimensionless, paper_cell, rows_of, run

import firedrake_pnp as pnp


def main(study: Study) -> None:
    ratios = np.array([0.5, 2] if study.quick else [0.25, 0.5, 1, 2, 4])
    cell = paper_cell(pnp.Interval(1.0), {"left": -1, "right": 1})
    x = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
    sweep = pnp.Sweep("temperature", ratios * cell.electrolyte.temperature)
    fields = dimensionless(cell, study.solve("sweep", cell, sweep, probes=x).probes)
    # Where the potential has fallen to 1/e of the wall's.
    widths = [np.interp(-1 / np.e, phi, x) for phi in fields["phi"]]
    at_wall = {name: values[:, 0] for name, values in fields.items()}
    study.table(rows_of({"T_over_T0": ratios, "layer_width": np.array(widths), **at_wall}))
    study.profiles(
        {
            f"T = {ratio:g} T₀": (x, {name: v[index] for name, v in fields.items()})
            for index, ratio in enumerate(ratios)
        }
    )


if __name__ == "__main__":
    run(main)
