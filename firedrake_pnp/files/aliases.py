"""Plain names for the files that MPI opens.

Open MPI's own I/O overruns a buffer with a path of some 240 bytes, ROMIO takes what stands before
a colon for the kind of file system, and PETSc expands `${...}`.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _is_plain(text: str, longest: int) -> bool:
    return len(text) <= longest and bool(re.fullmatch(r"[\w ./+=,-]*", text, re.ASCII))


@contextmanager
def plain_alias(path: Path) -> Iterator[str]:
    """Yield the path itself if it is plain, and otherwise a link to it that this rank makes."""
    path = path.absolute()
    if _is_plain(str(path), 160):
        yield str(path)
        return
    scratch = tempfile.gettempdir()
    with tempfile.TemporaryDirectory(dir=scratch if _is_plain(scratch, 80) else "/tmp") as folder:
        link = Path(folder, "link")
        # MPI may put a lock file beside the file, where the ranks of other nodes must find it.
        links_folder = _is_plain(path.name, 60)
        os.symlink(path.parent if links_folder else path, link)
        yield str(link / path.name if links_folder else link)
