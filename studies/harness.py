"""What the studies share: their command line, their output, and two electrolytes."""

import argparse
import csv
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import firedrake_pnp as pnp
from firedrake_pnp.plotting import figures

sys.path.append(str(Path(__file__).resolve().parents[1] / "meshes"))
geometries = import_module("geometries")
SYMBOLS = {
    "phi": "potential φ",
    "y_cation": "fraction of cations",
    "y_anion": "fraction of anions",
    "n": "density n",
}


def paper_electrolyte(
    k_hat: float = 1.0, mass_ratio: float = 0.1, **others: Any
) -> pnp.Electrolyte:
    """The base parameters of Ankur, Jiwari and Singh (arXiv 2409.08746)."""
    ions = [
        pnp.Ion(name, z, 0.4, mass_ratio=mass_ratio) for name, z in [("cation", 1), ("anion", -1)]
    ]
    return pnp.Electrolyte.dimensionless(
        ions, psi=1, coupling=1000, k_hat=k_hat, susceptibility=1, **others
    )


def paper_cell(geometry: Any, potentials: Mapping[str, float], **electrolyte: Any) -> pnp.Cell:
    electrodes = {name: pnp.Electrode(value) for name, value in potentials.items()}
    return pnp.Cell(paper_electrolyte(**electrolyte), geometry, electrodes, conserve="fractions")


def dimensionless(cell: pnp.Cell, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """φ, the ions' fractions and n, from the columns of a probe or a profile."""
    species = cell.electrolyte.species
    total = sum(columns[f"{name}_mol_L"] for name in species)
    return {
        "phi": columns["potential_V"],
        **{f"y_{name}": columns[f"{name}_mol_L"] / total for name in species[:-1]},
        "n": total * pnp.MOLAR / cell.electrolyte.solvent_concentration,
    }


def salt(
    bulk_modulus: float = 2.2e9, model: str = "dgm", volume_ratio: float = 1.0
) -> pnp.Electrolyte:
    """0.1 mol/L of a 1:1 salt in water."""
    ions = [
        pnp.Ion(name, z, 0.1 * pnp.MOLAR, volume_ratio=volume_ratio, diffusivity=1e-9)
        for name, z in [("cation", 1), ("anion", -1)]
    ]
    return pnp.Electrolyte(
        ions,
        temperature=293.75,
        relative_permittivity=81,
        solvent_concentration=55 * pnp.MOLAR,
        bulk_modulus=bulk_modulus,
        model=model,
        viscosity=1e-3,
    )


class Study:
    """Every method is called on all ranks, and rank 0 prints and writes."""

    def __init__(self, name: str, options: argparse.Namespace) -> None:
        from mpi4py import MPI

        self.name, self.options, self.quick = name, options, options.quick
        self.comm, self.folder = MPI.COMM_WORLD, options.output
        self.start = time.monotonic()

    def solve(
        self,
        label: str,
        cell: pnp.Cell,
        analysis: Any = None,
        pictures: bool = True,
        **arguments: Any,
    ) -> Any:
        is_drawn = pictures and getattr(cell.geometry, "dimension", 1) > 1 and not self.quick
        output, progress = self.output(label, is_drawn), not self.options.quiet
        return pnp.solve(cell, analysis, output=output, progress=progress, **arguments)

    def output(self, label: str, pictures: bool) -> pnp.Output:
        """Each solve has a folder of its own, with its checkpoint."""
        max_time = self.options.max_time
        return pnp.Output(
            self.folder / label,
            restart=self.options.restart,
            overwrite=True,
            max_time=max_time and max(max_time - (time.monotonic() - self.start), 0),
            pictures=pictures,
            formats=self.options.format,
        )

    def say(self, text: str) -> None:
        if self.comm.rank == 0:
            print(text, flush=True)

    def _path(self, suffix: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{self.name}{suffix}"

    def table(self, rows: Sequence[Mapping[str, Any]], show: bool = True) -> None:
        if self.comm.rank == 0:
            with self._path(".csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
        if show:
            cells = [
                [f"{v:.6g}" if isinstance(v, float) else str(v) for v in row.values()]
                for row in rows
            ]
            for line in [list(rows[0]), *cells]:
                self.say(
                    "  ".join(
                        text.rjust(max(len(key), 11))
                        for text, key in zip(line, rows[0], strict=True)
                    )
                )

    @contextmanager
    def figure(self, panels: int) -> Iterator[Any]:
        from firedrake_pnp.plotting.style import styled

        with styled():
            figure, frames = figures.panels(panels)
            yield frames if panels > 1 else frames[0]
        for kind in self.options.format if self.comm.rank == 0 else ():
            figure.savefig(self._path(f".{kind}"))

    def profiles(
        self,
        curves: Mapping[str, tuple[np.ndarray, Mapping[str, np.ndarray]]],
        xlabel: str = "x",
        scale: str = "linear",
    ) -> None:
        """A panel for each quantity, and a line for each label."""
        names = list(next(iter(curves.values()))[1])
        with self.figure(len(names)) as panels:
            for axes, name in zip(panels, names, strict=True):
                for label, (x, values) in curves.items():
                    axes.plot(x, values[name], label=label)
                axes.set(xlabel=xlabel, ylabel=SYMBOLS.get(name, name), xscale=scale)
            panels[0].legend(fontsize="small")

    def maps(self, result: pnp.Result, normal: Sequence[float] = (), **labels: str) -> None:
        """Against x and y, on the mesh. In 3D, on the plane through the origin with this normal."""
        from firedrake_pnp.plotting.maps import colouring, draw_field
        from firedrake_pnp.plotting.sections import Section

        section = Section.of(result.solution._formulation.grid, 4, np.array(normal), 0.0)
        fields = dimensionless(result.cell, section.columns(result.solution))
        with self.figure(len(fields)) as panels:
            for axes, (name, values) in zip(panels, fields.items(), strict=True):
                axes.set(
                    title=SYMBOLS.get(name, name), box_aspect=1, xmargin=0, ymargin=0, **labels
                )
                draw_field(
                    axes, section.x[:, :2], section.triangles, values, **colouring(name, values)
                )


def rows_of(columns: Mapping[str, np.ndarray], **labels: Any) -> list[dict[str, Any]]:
    values = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [labels | dict(zip(columns, row, strict=True)) for row in values]


def run(main: Callable[[Study], None], arguments: Sequence[str] | None = None) -> None:
    script = Path(main.__code__.co_filename)
    parser = argparse.ArgumentParser(prog=script.name, description=main.__globals__["__doc__"])
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("results") / script.stem, metavar="DIR"
    )
    parser.add_argument(
        "--format",
        action="append",
        default=["png"],
        choices=["png", "pdf", "svg"],
        help="save the figure in this format too",
    )
    parser.add_argument("--quick", action="store_true", help="a small version, as the tests run it")
    parser.add_argument("--restart", action="store_true", help="go on from the checkpoints, if any")
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="checkpoint and stop")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress bars")
    options = parser.parse_args(arguments)
    # PETSc would take the program's arguments for its own options.
    del sys.argv[1:]
    with pnp.exit_on_error():
        # The paper's mixtures are that soft on purpose.
        warnings.filterwarnings("ignore", "the mixture is compressed")
        study = Study(script.stem, options)
        main(study)
        study.say(f"Results are in {study.folder} ({time.monotonic() - study.start:.0f} s).")
