"""`firedrake-pnp doctor`: what is installed, and what to do about what is not."""

import os
import platform
import shutil
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import version

from .. import __version__
from ..runs.release import untested_release

INSTALL = "use ./run from a checkout, or see https://www.firedrakeproject.org/install.html"


def _package(module: str, distribution: str) -> str:
    import_module(module)
    return version(distribution)


def _petsc() -> str:
    from petsc4py import PETSc

    if PETSc.ScalarType(0).dtype != "float64":
        raise RuntimeError("its scalars are not real doubles")
    return ".".join(map(str, PETSc.Sys.getVersion()))


def _mpi() -> str:
    from mpi4py import MPI

    library = MPI.Get_library_version().split(",")[0].splitlines()[0]
    launcher = shutil.which("mpiexec") or "not found"
    return f"{library}, {MPI.COMM_WORLD.size} rank(s), launcher {launcher}"


def _hdf5() -> str:
    import h5py

    if not h5py.get_config().mpi:
        raise RuntimeError("h5py is built without MPI")
    return f"{h5py.version.hdf5_version}, h5py {h5py.__version__}"


def _solvers() -> str:
    from petsc4py import PETSc

    found = [
        name
        for name in ("mumps", "superlu_dist", "suitesparse", "hypre")
        if PETSc.Sys.hasExternalPackage(name)
    ]
    if "mumps" not in found:
        raise RuntimeError("PETSc has no MUMPS")
    return ", ".join(["gamg", *found])


def _compiler() -> str:
    import firedrake as fd

    if abs(fd.assemble(1 * fd.dx(domain=fd.UnitIntervalMesh(2, comm=fd.COMM_SELF))) - 1) > 1e-12:
        raise RuntimeError("a kernel gave a wrong answer")
    return "compile and run"


def _netgen() -> str:
    """Return the report's line about Netgen, which is optional."""
    from ..meshing.readers.netgen import outdated_netgen

    try:
        if problem := outdated_netgen():
            return f"warning  {problem}. Until then, .vol files may be refused"
        return f"ok       Netgen: {_package('netgen.geom2d', 'netgen-mesher')}"
    except Exception as error:
        return (
            f"note     Netgen: {error}. Only the annulus and .vol files need it\n"
            "         to add it: pip install netgen-mesher"
        )


# Each check has a name, a function that describes what it finds or raises, and a remedy.
CHECKS: list[tuple[str, Callable[[], str], str]] = [
    ("Firedrake", partial(_package, "firedrake", "firedrake"), INSTALL),
    ("PETSc", _petsc, INSTALL),
    ("MPI", _mpi, INSTALL),
    (
        "parallel HDF5",
        _hdf5,
        "CC=mpicc HDF5_MPI=ON pip install --force-reinstall --no-binary h5py h5py",
    ),
    ("solvers", _solvers, "configure PETSc with MUMPS"),
    ("kernels", _compiler, "install a C compiler, and let PYOP2_CACHE_DIR name a writable folder"),
    *(
        (name, partial(_package, name, name), f"pip install {name}")
        for name in ("vtk", "matplotlib", "pint")
    ),
]


def examine() -> int:
    """Print the report, and return the exit status."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    is_root = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0"
    if is_root and (doubt := untested_release()):
        # At once, because the checks may not survive it.
        print(f"warning  {doubt}", flush=True)
    lines = [f"ok       firedrake-pnp {__version__}, Python {platform.python_version()}"]
    for name, check, advice in CHECKS:
        try:
            lines.append(f"ok       {name}: {check()}")
        except Exception as error:
            lines.append(f"MISSING  {name}: {error}\n         to fix it: {advice}")
    lines.append(_netgen())
    if os.environ["OMP_NUM_THREADS"] != "1":
        lines.append("note     set OMP_NUM_THREADS=1: threads slow Firedrake down")
    if is_root:
        print("\n".join(lines))
    return int(any(line.startswith("MISSING") for line in lines))
