"""Shares runs among cores, or among the members of a Firedrake ensemble."""

import os
import time
from collections.abc import Callable, Sequence
from functools import cache, partial

from firedrake import COMM_SELF, COMM_WORLD, Ensemble

from firedrake_pf.core.checks import positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import on_root
from firedrake_pf.output.signals import Signals, StopRequested

from . import ranks
from .jobs import Job, Outcome, work
from .workers import Worker

Listener = Callable[[int, Outcome], object]


def check_options(resume: bool, overwrite: bool, jobs: int | None) -> None:
    if resume and overwrite:
        raise InputError("resume and overwrite contradict each other: choose one.")
    if jobs is not None and positive("jobs", jobs) % 1:
        raise InputError(f"jobs must be a whole number, not {jobs}.")
    if jobs and COMM_WORLD.size > 1 and COMM_WORLD.size % jobs:
        raise InputError(
            f"under mpiexec, the runs at a time share the ranks equally. So jobs must divide "
            f"{COMM_WORLD.size}, which {jobs} does not."
        )


class Pool:
    """jobs: the runs at a time. By default there is one for each core, or for each rank.
    most: the most runs that there will be at once. Ranks to spare go to make each run faster.

    The first run compiles the kernels by itself, and the others then find them in the cache.
    """

    def __init__(self, jobs: int | None, most: int) -> None:
        size = COMM_WORLD.size
        if size == 1:
            self._at_once = int(jobs or _cores())
        elif jobs or size < 2 * most:
            self._at_once = int(jobs or size)
        else:
            self._at_once = max(n for n in range(1, most + 1) if size % n == 0)
        self._ensemble = _ensemble(max(size // self._at_once, 1))
        self._compiled = False

    def run(self, jobs: Sequence[Job], on_end: Listener) -> list[Outcome]:
        """Collective. Rank 0 calls `on_end` with each job's index and outcome, as it learns them.

        On a signal each run saves its last step, and then SystemExit is raised.
        """
        share = self._in_groups if self._ensemble.comm.size > 1 else self._in_workers
        outcomes, exit_status = share(jobs, on_end)
        if exit_status:
            raise SystemExit(exit_status)
        return [outcomes[index] for index in range(len(jobs))]

    def _in_workers(self, jobs: Sequence[Job], on_end: Listener) -> tuple[dict[int, Outcome], int]:
        """Each run takes one core, and the next run goes to whichever core is free."""
        comm = self._ensemble.ensemble_comm
        with Signals(COMM_SELF) as signals:
            if comm.rank:
                ranks.assist(comm)
            return on_root(comm, lambda: self._hand_out(jobs, on_end, signals))

    def _hand_out(
        self, jobs: Sequence[Job], on_end: Listener, signals: Signals
    ) -> tuple[dict[int, Outcome], int]:
        comm, waiting, outcomes = self._ensemble.ensemble_comm, list(range(len(jobs))), {}
        running: dict[int, tuple[int, Worker | ranks.RemoteWorker]] = {}
        try:
            while waiting or running:
                for place in range(self._at_once if self._compiled else 1):
                    if waiting and place not in running:
                        job = jobs[index := waiting.pop(0)]
                        elsewhere = place and comm.size > 1
                        started = ranks.RemoteWorker(job, comm, place) if elsewhere else Worker(job)
                        running[place] = index, started
                time.sleep(ranks.PATIENCE)
                signals.check()
                for place, (index, worker) in list(running.items()):
                    outcome = worker.outcome()
                    # The first run has the first place, which is on this rank.
                    self._compiled |= isinstance(worker, Worker) and worker.has_compiled
                    if outcome:
                        del running[place]
                        worker.close()
                        outcomes[index] = outcome
                        on_end(index, outcome)
        except StopRequested as stop:
            return outcomes, stop.exit_status
        finally:
            for _, worker in running.values():
                worker.stop()
            for _, worker in running.values():
                worker.close()
            ranks.dismiss(comm)
        return outcomes, 0

    def _in_groups(self, jobs: Sequence[Job], on_end: Listener) -> tuple[dict[int, Outcome], int]:
        """Each run takes the ranks of one member of the ensemble, and they take turns."""
        comm, members = self._ensemble.comm, self._ensemble.ensemble_comm
        own, exit_status = {}, 0

        def start_together() -> None:
            if not self._compiled:
                self._compiled = True
                members.barrier()

        if members.rank:
            start_together()
        try:
            for index in range(members.rank, len(jobs), members.size):
                own[index] = work(jobs[index], comm, start_together)
                if members.size == 1:
                    on_root(comm, partial(on_end, index, own[index]))
        except SystemExit as stop:
            exit_status = int(stop.code or 0)
        start_together()
        # Only the first rank of a member has its warnings.
        found = COMM_WORLD.allgather((own if comm.rank == 0 else {}, exit_status))
        outcomes = {index: outcome for part, _ in found for index, outcome in part.items()}
        for index in sorted(outcomes) if members.size > 1 else ():
            on_root(COMM_WORLD, partial(on_end, index, outcomes[index]))
        return outcomes, max(status for _, status in found)


@cache
def _ensemble(ranks_of_a_run: int) -> Ensemble:
    """It is kept, as meshes that the garbage collector has yet to free need its communicator."""
    return Ensemble(COMM_WORLD, ranks_of_a_run)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
