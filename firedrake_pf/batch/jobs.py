"""One run of a batch, and how it ended."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from firedrake_pf.core.checks import choice
from firedrake_pf.core.errors import ConvergenceError, InputError, StudyWarning
from firedrake_pf.output.recording import record
from firedrake_pf.simulation import Simulation

FINISHED, BAD_INPUT, NOT_CONVERGED = "finished", "bad input", "not converged"
CANNOT_WRITE, CRASHED = "cannot write", "crashed"
# With this interval, fields are written only at turning points and at the last step.
SELDOM = 10**9


class Job(NamedTuple):
    """It goes on from the checkpoint in its folder, if there is one.

    build: makes the simulation on the ranks of its keyword `comm`. It must survive pickling.
    source: the text of the case file.
    columns: those that the history must have, so that a misspelt one costs no whole run.
    """

    build: Callable[..., Simulation]
    folder: Path
    source: str
    fields_every: int = SELDOM
    columns: tuple[str, ...] = ()


class Outcome(NamedTuple):
    """failure: why the run ended early, or an empty string if it finished."""

    status: str
    failure: str = ""
    warnings: tuple[str, ...] = ()


def work(job: Job, comm: MPI.Comm, on_compiled: Callable[[], object]) -> Outcome:
    """Collective. `on_compiled` is called after each step from step 1, which needs all kernels."""
    status, failure = FINISHED, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        try:
            simulation = job.build(comm=comm)
            for step in record(
                simulation,
                job.folder,
                resume=True,
                fields_every=job.fields_every,
                quiet=True,
                source=job.source,
            ):
                if step.step > 0:
                    on_compiled()
                # A later stage may bring columns of its own.
                if step.stage == len(simulation.stages):
                    for name in job.columns:
                        choice("column", name, step.columns())
        except ConvergenceError as error:
            status, failure = NOT_CONVERGED, str(error)
        except InputError as error:
            status, failure = BAD_INPUT, str(error)
        except OSError as error:
            status, failure = CANNOT_WRITE, str(error)
    said = (str(w.message) for w in caught if w.category is StudyWarning)
    return Outcome(status, failure, tuple(dict.fromkeys(said)))
