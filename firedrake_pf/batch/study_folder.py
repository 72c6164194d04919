"""The folder of a study, which holds its own files and a folder for each run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from firedrake import COMM_WORLD

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import on_root
from firedrake_pf.output.storage.folder import Folder


@contextmanager
def claimed(
    path: Path, runs: Sequence[Path], files: Sequence[str], resume: bool, overwrite: bool
) -> Iterator[None]:
    """Reserve it, and refuse at once what any of the runs would refuse later. Collective."""
    own = Folder(path)

    def claim() -> None:
        own.claim(resume=False, overwrite=True)
        if (present := [name for name in files if (path / name).exists()]) and not (
            resume or overwrite
        ):
            raise InputError(
                f"{path} already holds results ({', '.join(present)}). Add --resume to continue "
                "them or --overwrite to replace them, or choose another folder."
            )
        begun = [run for run in runs if run.exists()]
        for run in begun:
            _visit(run, resume, overwrite, clear=False)
        # All go now, so that a study which is killed cannot resume what it was to replace.
        for run in begun if overwrite else ():
            _visit(run, resume, overwrite, clear=True)
        own.remove(*files)

    try:
        on_root(COMM_WORLD, claim)
        yield
    finally:
        own.release()


def _visit(path: Path, resume: bool, overwrite: bool, clear: bool) -> None:
    folder = Folder(path)
    try:
        folder.claim(resume=resume, overwrite=overwrite)
        if clear:
            folder.clear()
    finally:
        folder.release()
