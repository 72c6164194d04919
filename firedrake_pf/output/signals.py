"""Signals that ask a run to save and stop."""

import signal
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

# mpiexec kills its ranks soon after SIGINT and SIGTERM, but only passes SIGUSR1 on.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

T = TypeVar("T")


class StopRequested(Exception):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.exit_status = 128 + number


@contextmanager
def _masked(how: int) -> Iterator[None]:
    before = signal.pthread_sigmask(how, [signal.SIGUSR1])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def shielded(steps: Generator[T, None, None]) -> Iterator[T]:
    """Launchers send SIGUSR1 to the C compiler too. While it is blocked, that inherits the block.

    The caller's own code between the steps is left as it was.
    """
    with closing(steps):
        while True:
            with _masked(signal.SIG_BLOCK):
                step = next(steps, None)
            if step is None:
                return
            yield step


class Signals:
    """Holds signals back until all ranks reach a point where they can stop."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self.received, self._received_at = 0, 0.0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
        self._admit()
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def check(self) -> None:
        """Raise StopRequested on all ranks if any has had a signal."""
        self._admit()
        if number := self._comm.allreduce(self.received, op=MPI.MAX):
            raise StopRequested(number)

    def _admit(self) -> None:
        if self._previous:
            with _masked(signal.SIG_UNBLOCK):
                pass  # A signal that was blocked arrives here.

    def _note(self, number: int, frame: object) -> None:
        # Some tools send a signal twice at once; a later Ctrl-C is a user who will not wait.
        insists = self.received and time.monotonic() - self._received_at > 1
        if number == signal.SIGINT and insists:
            raise KeyboardInterrupt
        if not self.received:
            self.received, self._received_at = number, time.monotonic()
