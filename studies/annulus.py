"""A closed annulus with its outer circle, of radius 2, at +1 and its inner one at −1."""

import numpy as np
from harness import Study, dimensionless, geometries, paper_cell, rows_of, run

import firedrake_pnp as pnp


def main(study: Study) -> None:
    curves, rows = {}, []
    share = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
    for radius in [1.0] if study.quick else [1.0, 1.2, 1.4, 1.6, 1.8]:
        cell = paper_cell(geometries.annulus(radius), {"inner": -1, "outer": 1})
        numerics = pnp.Numerics(tolerance=0.02 if study.quick else None)
        solution = study.solve(f"inner_{radius:g}", cell, numerics=numerics).solution
        x = radius + share * (2 - radius)
        cut = dimensionless(cell, solution.sample(np.column_stack([x, 0 * x])))
        curves[f"inner radius {radius:g}"] = share, cut
        rows += rows_of({"x": x, **cut}, inner_radius=radius)[::50]
    study.table(rows)
    study.profiles(curves, xlabel="share of the gap, along y = 0")


if __name__ == "__main__":
    run(main)
