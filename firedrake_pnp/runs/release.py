"""The one Firedrake release that the code is tested with. `scripts/pins.sh` builds the same."""

from importlib import metadata

TESTED_FIREDRAKE = "2026.10.0"


def untested_release() -> str | None:
    """Return a warning if another release is installed. It imports none, since that may fail."""
    try:
        found = metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return None
    if found == TESTED_FIREDRAKE:
        return None
    return (
        f"this is Firedrake {found}, and firedrake-pnp is tested only with {TESTED_FIREDRAKE}, "
        "whose undocumented parts it uses. Run the tests before you trust a result"
    )
