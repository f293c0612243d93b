"""Draw the manual's pictures anew: `draw.py [NAME ...]`, for examples and studies."""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
FIGURES, EXAMPLES = ROOT / "docs" / "figures", ROOT / "examples"
WIDEST = 1500


def draw(target: Path, folder: str) -> None:
    name, _, picture = target.stem.partition("-")
    if picture:
        verb = picture if picture in ("fit", "check") else "run"
        arguments = ["-m", "firedrake_pnp", verb, EXAMPLES / f"{name}.toml"]
    else:
        arguments = [ROOT / "studies" / f"{name}.py"]
    subprocess.run([sys.executable, *arguments, "-o", folder], check=True)
    drawn = "geometry" if picture == "check" else picture or name
    image = Image.open(Path(folder, f"{drawn}.png")).convert("RGB")
    image.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(
        target, optimize=True
    )


if __name__ == "__main__":
    for path in sorted(FIGURES.rglob("*.png")):
        if not sys.argv[1:] or path.stem in sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                draw(path, scratch)
