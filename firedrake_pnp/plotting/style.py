"""The one look of all pictures."""

import base64
import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import matplotlib.figure

# Okabe and Ito's colours stay apart under all common kinds of colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
SETTINGS = {
    "axes.prop_cycle": matplotlib.cycler(linestyle=["-", "--", ":"])
    * matplotlib.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "font.size": 9,
    "image.cmap": SEQUENTIAL,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    # Text stays text, which journals ask for.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
DPI = 200


def styled() -> AbstractContextManager[Any]:
    """Return the context in which figures must be made and filled."""
    return matplotlib.rc_context(SETTINGS)


def _has_fixed_shape(axes: Any) -> bool:
    return axes.name != "3d" and axes.get_box_aspect() is not None


class Figure(matplotlib.figure.Figure):
    """A figure that keeps its style when saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        # Panels of a fixed shape leave margins.
        margins = {"bbox_inches": "tight"} if any(map(_has_fixed_shape, self.axes)) else {}
        with styled():
            super().savefig(*arguments, **{"dpi": DPI, **margins, **options})

    def image(self, kind: str, dpi: int = DPI) -> bytes:
        """Return the content of the figure's file, in a format such as "png"."""
        content = io.BytesIO()
        quick = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        self.savefig(content, format=kind, dpi=dpi, **quick)
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png", DPI // 2)


class Figures(list[Figure]):
    """A list that also gives each figure by its label, such as `figures["curves"]`."""

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return {figure.get_label(): figure for figure in self}[index]
        return super().__getitem__(index)

    def _repr_html_(self) -> str:
        images = (base64.b64encode(figure._repr_png_()).decode() for figure in self)
        return "".join(f'<img src="data:image/png;base64,{image}">' for image in images)
