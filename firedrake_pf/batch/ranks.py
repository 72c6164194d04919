"""Rank 0 has other ranks start its workers. They poll, as a rank that blocks keeps a core busy."""

import time

from mpi4py import MPI

from .jobs import Job, Outcome
from .workers import Worker

# Seconds between looks for messages, signals and workers that have ended.
PATIENCE = 0.05
_STOP, _LEAVE = "stop", "leave"


class RemoteWorker:
    """Stands on rank 0 for a `Worker` of another rank."""

    def __init__(self, job: Job, comm: MPI.Comm, rank: int) -> None:
        self._comm, self._rank = comm, rank
        self._outcome: Outcome | None = None
        comm.send(job, rank)

    def outcome(self) -> Outcome | None:
        if self._outcome is None and self._comm.iprobe(self._rank):
            self._outcome = self._comm.recv(source=self._rank)
        return self._outcome

    def stop(self) -> None:
        self._comm.send(_STOP, self._rank)

    def close(self) -> None:
        while self.outcome() is None:
            time.sleep(PATIENCE)


def dismiss(comm: MPI.Comm) -> None:
    for rank in range(1, comm.size):
        comm.send(_LEAVE, rank)


def assist(comm: MPI.Comm) -> None:
    """Do what rank 0 asks, until it dismisses this rank."""
    worker = None
    while True:
        if comm.iprobe(0):
            order = comm.recv(source=0)
            if isinstance(order, Job):
                worker = Worker(order)
            elif order == _LEAVE:
                return
            elif worker:
                worker.stop()
        if worker and (outcome := worker.outcome()):
            worker.close()
            worker = None
            comm.send(outcome, 0)
        time.sleep(PATIENCE)
