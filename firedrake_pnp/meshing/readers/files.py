"""Users' mesh files, by their format."""

from pathlib import Path

from ...description.schema import checks
from ...errors import InputError
from ..arrays.elements import Contents, UnreadableError
from .gmsh import read_gmsh
from .netgen import read_netgen

KEY = "geometry.path"


def require_mesh_file(path: Path) -> None:
    """Refuse what is no mesh file, unread: a pipe has no end, and a huge file takes minutes."""
    try:
        if not path.exists():
            raise InputError(KEY, f"there is no file {str(path)!r}")
        if not path.is_file():
            raise InputError(KEY, f"cannot read {str(path)!r}: it is not a regular file")
        if path.stat().st_size > (limit := checks.MAX_MESH_BYTES):
            raise InputError(KEY, f"{path.name!r} is over the limit of {limit} bytes")
        path.open("rb").close()
    except OSError as error:
        raise InputError(KEY, f"cannot read {str(path)!r}: {error.strerror}") from None
    if not path.name.lower().endswith((".msh", ".vol", ".vol.gz")):
        raise InputError(KEY, f"{path.name!r} is not Gmsh's .msh, nor Netgen's .vol or .vol.gz")


def read_mesh_file(path: Path) -> Contents:
    """Return the contents of a Gmsh or Netgen file, or raise `InputError`."""
    require_mesh_file(path)
    try:
        return read_gmsh(path.read_bytes()) if path.suffix.lower() == ".msh" else read_netgen(path)
    except UnreadableError as error:
        raise InputError(KEY, f"cannot read {path.name!r}: {error}") from None
