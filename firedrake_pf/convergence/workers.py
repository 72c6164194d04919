"""Runs the variations of a case: side by side in processes of their own, or in turn under MPI."""

import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from firedrake import COMM_WORLD, PETSc

from firedrake_pf.core.errors import ConvergenceError, InputError, StudyWarning
from firedrake_pf.output.recording import record
from firedrake_pf.output.signals import Signals, StopRequested
from firedrake_pf.solvers.options import PREFIXES

from .variations import Variation, varied

_PROGRAM = f"from firedrake_pf import cli; cli.start(); from {__name__} import serve; serve()"
# This interval between field outputs skips the ordinary steps, as only the last is compared.
_SELDOM = 10**9
# Seconds between looks for a signal.
_PATIENCE = 0.2


class Job(NamedTuple):
    text: str
    case: str
    out: str
    resume: bool
    overwrite: bool
    variation: Variation


class Ending(NamedTuple):
    """failure: why the run ended early, or an empty string if it finished."""

    failure: str
    warnings: list[str]


def work(job: Job) -> Ending:
    """Collective. A run that fails does not stop the others."""
    failure, folder = "", Path(job.out, job.variation.name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        try:
            simulation = varied(job.text, Path(job.case), job.variation)
            earlier = {"resume": job.resume, "overwrite": job.overwrite}
            for _ in record(
                simulation, folder, **earlier, fields_every=_SELDOM, quiet=True, source=job.text
            ):
                pass
        except (ConvergenceError, InputError, OSError) as error:
            failure = str(error)
    return Ending(failure, [str(w.message) for w in caught if w.category is StudyWarning])


def serve() -> None:
    """Run a worker: read a job from stdin, and print its ending as the last line of stderr."""
    *job, variation = json.load(sys.stdin)
    ending = work(Job._make([*job, Variation(*variation)]))
    print("\n" + json.dumps(ending), file=sys.stderr)


def endings(jobs: Sequence[Job], at_once: int) -> Iterator[tuple[Job, Ending]]:
    """Run the jobs, and yield each with its ending as soon as it ends. Collective."""
    if COMM_WORLD.size > 1:
        yield from ((job, work(job)) for job in jobs)
        return
    workers = _Workers()
    with Signals(COMM_WORLD) as signals, ThreadPoolExecutor(at_once) as threads:
        try:
            # The slowest runs are the last ones. Started first, they leave no core idle at the end.
            started = {threads.submit(workers.run, job): job for job in reversed(jobs)}
            while started:
                ended = wait(started, _PATIENCE, FIRST_COMPLETED).done
                signals.check()
                yield from ((started.pop(done), done.result()) for done in ended)
        except StopRequested as stop:
            raise SystemExit(stop.exit_status) from None
        finally:
            workers.stop()


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Workers:
    """Runs jobs as subprocesses. `multiprocessing` would copy MPI, or rerun the user's script."""

    def __init__(self) -> None:
        flags = PETSc.Options().getAll().items()
        self._command = [sys.executable, "-c", _PROGRAM]
        for flag, value in flags:
            if flag.startswith(PREFIXES):
                self._command += [f"-{flag}", *[value] * bool(value)]
        self._environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
        self._environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._running: list[subprocess.Popen[str]] = []
        self._lock, self._stopped = Lock(), False

    def run(self, job: Job) -> Ending:
        with self._lock:
            if self._stopped:
                return Ending("it was not started", [])
            pipe = subprocess.PIPE
            process = subprocess.Popen(
                self._command, stdin=pipe, stderr=pipe, env=self._environment, errors="replace"
            )
            self._running.append(process)
        lines = process.communicate(json.dumps(job))[1].splitlines()
        answers = [line for line in lines if line.startswith('["')]
        if process.returncode or not answers:
            last = "".join(lines[-1:])
            return Ending(f"its process ended with status {process.returncode}. {last}".strip(), [])
        return Ending(*json.loads(answers[-1]))

    def stop(self) -> None:
        """Each run saves its last step."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                process.terminate()
