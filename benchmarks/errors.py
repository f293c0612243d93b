"""Measure errors against known answers, and write them in docs/reference/errors.md.

Only the sections that are named are measured and rewritten. It also runs under mpiexec.
"""

import argparse
import gc
import re
import sys
import textwrap
import warnings
from inspect import getdoc
from pathlib import Path

import firedrake_pnp as pnp
from firedrake_pnp.parallel import world

ROOT = Path(__file__).resolve().parents[1]
# The cells and their known answers are those of the tests.
FOLDERS = "tests/helpers", "tests/formulations", "studies", "meshes"
sys.path += [str(ROOT / name) for name in FOLDERS]

from topics import SECTIONS  # noqa: E402
from topics.sections import Section  # noqa: E402

PAGE = ROOT / "docs" / "reference" / "errors.md"
INTRODUCTION = """\
# Measured errors

Each table compares the solver with a known answer, at the default settings unless a row says
otherwise. An error is relative unless a unit is given, and is the largest over all the points of
its row. The estimate is the one that the run itself reports, and covers the mesh alone unless a
section says otherwise. The `.csv` files are in `tests/reference/`.

`./run python benchmarks/errors.py` writes this page, or the sections that it is given.
"""


def table_line(cells: tuple) -> str:
    """Return a line of a Markdown table. A float has two digits, and None leaves a blank."""

    def text(cell: object) -> str:
        if cell is None:
            return ""
        return f"{cell:.1e}" if isinstance(cell, float) else str(cell)

    return f"| {' | '.join(map(text, cells))} |"


def measured(name: str, section: Section, hardware: str) -> str:
    """Measure a section, showing each row as it comes, and return its text."""
    lines = [table_line(section.headings), table_line(("---",) * len(section.headings))]
    for row in section.rows():
        lines.append(table_line(row))
        if world().rank == 0:
            print(lines[-1], flush=True)
    ranks = "one rank" if world().size == 1 else f"{world().size} ranks"
    origin = f"From `./run python benchmarks/errors.py {name}`, with {ranks} on {hardware}."
    note = textwrap.fill(getdoc(section.rows), 100, break_on_hyphens=False)
    return "\n\n".join([f"## {section.title}", note, "\n".join(lines), origin]) + "\n"


def rewrite(title: str, text: str) -> None:
    """Put a section on the page, and keep the others that are there."""
    page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    texts = {found[1]: found[0] for found in re.finditer(r"(?ms)^## (.*?)$.*?(?=\n## |\Z)", page)}
    texts[title] = text
    ordered = [texts[each.title] for each in SECTIONS.values() if each.title in texts]
    PAGE.parent.mkdir(exist_ok=True)
    PAGE.write_text("\n".join([INTRODUCTION, *ordered]), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all, {', '.join(SECTIONS)}")
    parser.add_argument(
        "--hardware", default="two shared cores of an AMD EPYC", help="as the page is to name it"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {min(unknown)}: choose from {', '.join(SECTIONS)}")
    del sys.argv[1:]  # PETSc would take them for its own options
    gc.set_threshold(100_000)  # as the command does
    warnings.filterwarnings("ignore", "the mixture is compressed")
    with pnp.exit_on_error():
        for name in options.sections or SECTIONS:
            text = measured(name, SECTIONS[name], options.hardware)
            if world().rank == 0:
                rewrite(SECTIONS[name].title, text)


if __name__ == "__main__":
    main()
