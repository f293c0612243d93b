"""The `pore` shape as a 3D mesh in nm, made by Netgen, with no layers: `pore.py FILE.vol.gz`."""

import sys
from pathlib import Path


def write_pore(
    path: Path, length: float = 20, radii: tuple[float, float] = (2, 5), reservoir: float = 100
) -> Path:
    """Mesh a conical pore between two hemispheres, with lengths in nm, and return the path."""
    from netgen.occ import Cone, HalfSpace, OCCGeometry, Sphere, Z, gp_Ax2

    cone = Cone(gp_Ax2((0, 0, 0), Z), *radii, length, 6.283185307179586)
    cone.faces.name = "wall"
    whole = cone
    for name, level, sense in ("bottom", 0, 1), ("top", length, -1):
        ball, side = Sphere((0, 0, level), reservoir), HalfSpace((0, 0, level), (0, 0, sense))
        ball.faces.name, side.faces.name = name, "faces"
        whole += ball * side
    whole.solids.name = "electrolyte"
    for face in whole.faces:
        if abs(face.center.z - round(face.center.z / length) * length) < 1e-6:
            face.name = "faces"
    mesh = OCCGeometry(whole).GenerateMesh(maxh=reservoir, curvaturesafety=2.5, grading=0.6)
    mesh.Curve(2)
    mesh.Save(str(path))
    return path


if __name__ == "__main__":
    write_pore(Path(sys.argv[1]))
