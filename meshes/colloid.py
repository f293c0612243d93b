"""Write colloid.vol.gz: the meridian plane around a sphere of radius 2, out to 10, in Netgen.

Use it with `axisymmetric = true`. Its boundaries are `sphere`, `bulk` and `axis`.
"""

from pathlib import Path

from netgen.geom2d import SplineGeometry


def half_circle(geometry: SplineGeometry, radius: float, **edge: object) -> tuple[int, int]:
    """Draw the half of a circle at x ≥ 0, and return the numbers of its two ends."""
    corners = [(0, -1), (1, -1), (1, 0), (1, 1), (0, 1)]
    points = [geometry.AppendPoint(radius * x, radius * y) for x, y in corners]
    geometry.Append(["spline3", *points[:3]], **edge)
    geometry.Append(["spline3", *points[2:]], **edge)
    return points[0], points[-1]


def main() -> None:
    geometry = SplineGeometry()
    inner = half_circle(geometry, 2, leftdomain=0, rightdomain=1, bc="sphere", maxh=0.3)
    outer = half_circle(geometry, 10, bc="bulk")
    geometry.Append(["line", outer[1], inner[1]], bc="axis")
    geometry.Append(["line", inner[0], outer[0]], bc="axis")
    mesh = geometry.GenerateMesh(maxh=2)
    mesh.SecondOrder()
    mesh.Save(str(Path(__file__).with_suffix(".vol.gz")))


if __name__ == "__main__":
    main()
