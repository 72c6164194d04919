"""A run in a process of its own, so that its crash stops no other run.

`multiprocessing` would copy MPI, or rerun the user's script.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from firedrake import COMM_WORLD, PETSc

from firedrake_pf.output.storage import disk
from firedrake_pf.solvers.options import PREFIXES

from .jobs import CRASHED, Job, Outcome, work

_PROGRAM = f"from firedrake_pf import cli; cli.start(); from {__name__} import serve; serve()"
# With these, a worker would take itself for a rank of the MPI job that started it.
_OF_LAUNCHERS = ("OMPI_", "PMI_", "PMIX_", "PRTE_", "SLURM_", "HYDRA_", "PALS_")
_SIGNS_OF_A_LAUNCHER = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_JOB, _COMPILED, _OUTCOME, _ERRORS = "job", "compiled", "outcome", "errors"


class Worker:
    """Starts its job at once. The two processes talk through files in a private folder."""

    def __init__(self, job: Job) -> None:
        self._temporary = tempfile.TemporaryDirectory()
        self._folder = Path(self._temporary.name)
        (self._folder / _JOB).write_bytes(pickle.dumps(job))
        command = [sys.executable, "-c", _PROGRAM, str(self._folder)]
        for flag, value in PETSc.Options().getAll().items():
            if flag.startswith(PREFIXES):
                command += [f"-{flag}", *[value] * bool(value)]
        with (self._folder / _ERRORS).open("wb") as errors:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stderr=errors, env=_environment()
            )

    @property
    def has_compiled(self) -> bool:
        return (self._folder / _COMPILED).exists()

    def outcome(self) -> Outcome | None:
        """None while it runs."""
        if (status := self._process.poll()) is None:
            return None
        if (self._folder / _OUTCOME).exists():
            return pickle.loads((self._folder / _OUTCOME).read_bytes())
        last = (self._folder / _ERRORS).read_text(errors="replace").strip().rpartition("\n")[2]
        how = f"on signal {-status}" if status < 0 else f"with status {status}"
        return Outcome(CRASHED, f"its process ended {how}. {last}".strip())

    def stop(self) -> None:
        """Ask the run to save its last step and end."""
        self._process.terminate()

    def close(self) -> None:
        self._process.wait()
        self._process.communicate()
        self._temporary.cleanup()


def _environment() -> dict[str, str]:
    found = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    if not found.keys().isdisjoint(_SIGNS_OF_A_LAUNCHER):
        found = {
            name: value
            for name, value in found.items()
            if not name.startswith(_OF_LAUNCHERS) or name.startswith("OMPI_ALLOW_")
        }
    return found | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def serve() -> None:
    """The worker's own program."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    folder = Path(sys.argv[1])
    outcome = work(
        pickle.loads((folder / _JOB).read_bytes()), COMM_WORLD, (folder / _COMPILED).touch
    )
    with disk.replacing(folder / _OUTCOME) as new:
        new.write_bytes(pickle.dumps(outcome))


def _end_with_parent() -> None:
    """An orphan would keep its folder locked against the batch that resumes it."""
    os.read(sys.stdin.fileno(), 1)  # Nothing is ever sent, so this returns when the pipe closes.
    os.kill(os.getpid(), signal.SIGKILL)
