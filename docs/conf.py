"""Sphinx builds the manual as a site whose first page is the README. See CONTRIBUTING.md."""

import re
import shutil
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

# PETSc would take Sphinx's arguments for its own options.
del sys.argv[1:]

# These members of the public classes are public too. Their other members are not.
MEMBERS = {
    *("dimensionless", "thermal_voltage", "thermal_pressure", "debye_length", "permittivity"),
    *("bulk_permittivity", "species", "bulk", "plot", "to_pandas"),
    *("sample", "profile", "functions", "mesh", "length_unit", "bounds"),
}

project, root_doc = "firedrake-pnp", "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role, highlight_language = "code", "text"
autodoc_typehints, autodoc_member_order = "none", "bysource"
toc_object_entries = False
html_theme, html_title, html_math_renderer = "furo", project, "mathml"
html_show_copyright = False
BLOCK = "overflow: auto hidden; padding: 0.4em 0; font-size: 115%"
PARTS = {
    "docs/tutorials/": "Tutorials",
    "docs/how-to/": "How to",
    "docs/reference/": "Reference",
    "docs/theory/": "Theory",
    "CONTRIBUTING": "Development",
}


def add_contents(app: Any, name: str, source: list[str]) -> None:
    """Make the site's table of contents from the README's table of pages."""
    if name != root_doc:
        return
    table = source[0].partition("## The manual")[2].partition("\n## ")[0]
    pages = re.findall(r"\]\((\S+)\.md\)", table)
    # A site has no folders to browse, and the gallery links to each example.
    lines = [source[0].replace("](examples/)", "](docs/tutorials/gallery.md)")]
    for prefix, caption in PARTS.items():
        own = [page for page in pages if page.startswith(prefix)]
        lines += ["```{toctree}", ":hidden:", f":caption: {caption}", *own, "```"]
    source[0] = "\n".join(lines)


def is_hidden(app: Any, kind: str, name: str, member: Any, *_: Any) -> bool | None:
    """Return True for a name that is not public, and None to leave the choice to Sphinx."""
    import firedrake_pnp

    return None if name in MEMBERS or name in firedrake_pnp.__all__ else True


def write_inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_block(writer: Any, node: nodes.math_block) -> None:
    writer.body.append(f'<p style="{BLOCK}">{convert(node.astext(), display="block")}</p>')
    raise nodes.SkipNode


def add_index(app: Any, error: Exception | None) -> None:
    """Copy the README's page to index.html, where a browser looks first."""
    if not error:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    # Browsers draw MathML themselves, so the site needs no scripts from elsewhere.
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    app.connect("autodoc-skip-member", is_hidden)
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
