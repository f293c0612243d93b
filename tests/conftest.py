import gc
import os
import sys
from inspect import getsource
from pathlib import Path

import pytest

if "PYTEST_XDIST_WORKER" in os.environ:
    # If the main process started MPI, a worker inherits variables that make mpiexec fail.
    for name in list(os.environ):
        if name.startswith(("OMPI_", "PMIX_", "ORTE_", "PRTE_")):
            del os.environ[name]

gc.set_threshold(100_000)  # as the command does
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
# Kernels compile in half the time, and the tests' meshes are too small to miss -O3.
os.environ.setdefault("PYOP2_CFLAGS", "-O1")
# The tests' ranks share one machine, perhaps as root and with fewer cores than ranks.
for name, value in {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}.items():
    os.environ.setdefault(name, value)

ROOT = Path(__file__).resolve().parents[1]
IMPORTED = [ROOT, ROOT / "studies", *{path.parent for path in ROOT.glob("tests/*/*.py")}]
sys.path[:0] = map(str, IMPORTED)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_cmdline_main(config):
    """A first run is mostly compiling, so use two workers if pytest-xdist is there."""
    is_whole = not config.option.file_or_dir and not config.option.usepdb
    is_unset = getattr(config.option, "numprocesses", 0) is None
    if is_whole and hasattr(config, "workerinput"):
        config.option.loadgroup = True
    elif is_whole and is_unset:
        config.option.numprocesses, config.option.dist = 2, "loadgroup"
        config.option.loadscopereorder = False
    return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A file goes to one worker, the slowest first. Last come all tests that start several ranks.

    Those then find their kernels compiled, and the cores free: beside a busy process, ranks lose
    a time slice at each message.
    """
    slowest = [
        "test_studies",
        "test_pores",
        "test_transients",
        "test_examples",
        "test_interfaces",
        "test_fitting",
        "test_reactions",
    ]

    def group(item):
        is_parallel = item.path.stem == "test_parallel" or "ranks=" in getsource(item.function)
        return "~ranks" if is_parallel else item.path.stem

    items.sort(key=lambda item: ([*slowest, group(item)].index(group(item)), group(item)))
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        item.add_marker(pytest.mark.xdist_group(group(item)))


@pytest.fixture(scope="session", autouse=True)
def quick_compiling():
    """Also for the tests that do not go through `solve`, which then share its kernels."""
    from firedrake_pnp.internals import sharing_headers
    from firedrake_pnp.parallel import world

    with sharing_headers(world()):
        yield
