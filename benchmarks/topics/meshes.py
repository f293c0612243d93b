"""Charges on users' meshes, into which the solver puts the layers."""

from collections import defaultdict
from collections.abc import Iterator

import drawn
from harness import salt
from known_answers import trial
from support import disc_cell

import firedrake_pnp as pnp
from firedrake_pnp.parallel import on_root, world

from .sections import Row, relative_error, scratch_file, section

KINDS = {
    "strip": "a flat strip in 2D",
    "wire": "a wire in 2D",
    "ball": "an axisymmetric ball",
    "slab": "a flat slab in 3D",
}


@section("Meshes from files")
def mesh_files() -> Iterator[Row]:
    """The meshes are ungraded, and the electrodes are at 0.5 V in 0.1 mol/L of salt. The disc is
    10 µm across and axisymmetric, and the first integral leaves out its rim. The sphere has a
    radius of 1 µm, in 3,888 tetrahedra. The errors are those of the charge.
    """

    def compared(name: str, source: str, cell: pnp.Cell, exact: float) -> Row:
        result = pnp.solve(cell)
        case = f"{name}, {result.summary['dofs']:,} unknowns"
        error = relative_error(result["wall_charge_C_m2"], exact)
        return Row(case, source, error, result["charge_error"][0])

    def sphere(order: int) -> pnp.Cell:
        on_root(world(), lambda: drawn.shell(1, 6, order).save(path))
        return pnp.Cell(salt(), pnp.MeshFile(path, 1e-6), {"wall": electrode, "bulk": reservoir})

    electrode, reservoir = pnp.Electrode(0.5), pnp.Reservoir()
    radial = pnp.Cell(salt(), pnp.Sphere(1e-6, 2e-6), {"inner": electrode, "outer": reservoir})
    exact = pnp.solve(radial)["inner_charge_C_m2"][0]
    with scratch_file("mesh.msh") as path:
        disc = on_root(world(), lambda: disc_cell(path))
        yield compared("the disc", "first integral", disc, pnp.first_integral(salt(), 0.5)[0])
        for order, name in [(1, "the sphere in straight cells"), (2, "the sphere in curved cells")]:
            yield compared(name, "the radial cell in 1D", sphere(order), exact)


@section(
    "Random meshes",
    ("mesh", "cases", "failed", "warned", "misleading", "worst error / tolerance, if not warned"),
)
def random_meshes() -> Iterator[tuple]:
    """The 200 seeded cases are flat or radial, so the first integral or a cell in 1D gives their
    charge. They span 1 nm to 1 mm, on coarse and fine meshes, and half have a Stern layer. A case
    misleads if it gives no warning, and its error is above both the tolerance and five times its
    estimate. Those left as drawn get no layers, which tests the estimate.
    """
    groups, failures = defaultdict(list), defaultdict(int)
    with scratch_file("mesh.msh") as path:
        for seed in range(200):
            try:
                found = trial(seed, path, world())
            except pnp.ConvergenceError:
                failures[list(KINDS.values())[seed % len(KINDS)]] += 1
            else:
                groups[KINDS.get(found.kind, "any of these, left as drawn")].append(found)
    for name in sorted(groups.keys() | failures.keys()):
        trials = groups[name]
        ratios = [each.error / each.tolerance for each in trials if not each.has_warned]
        yield (
            name,
            len(trials) + failures[name],
            failures[name],
            sum(each.has_warned for each in trials),
            sum(each.is_misleading for each in trials),
            f"{max(ratios):.2f}" if ratios else None,
        )
