"""Writing that survives crashes and full disks."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL = ".partial"
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def partial(path: Path) -> Path:
    """Where a file is written until it is whole."""
    return path.with_name(path.name + PARTIAL)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to. Readers of `path` see the old file or the whole new one."""
    try:
        yield partial(path)
        os.replace(partial(path), path)
    finally:
        partial(path).unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as new:
        new.write_bytes(text.encode())


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, would survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:  # Some file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def require_room(path: Path, size: int) -> None:
    """Raise OSError unless a file of this size can be made. Unlike a look at the free space,
    this also finds quotas and limits on the size of a file."""
    try:
        with path.open("wb") as file:
            # macOS has no posix_fallocate, nor have some file systems. Writing tells which it was.
            with suppress(AttributeError, OSError):
                return os.posix_fallocate(file.fileno(), 0, size)
            for start in range(0, size, 2**20):
                file.write(bytes(min(2**20, size - start)))
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def alias(path: Path) -> Iterator[str]:
    """A short and plain name for a file, through a link to its folder.

    MPI-IO overruns a buffer with a path of over 220 characters, and may take a colon for a prefix.
    """
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "out")).symlink_to(path.parent.absolute())
        yield str(link / path.name)
