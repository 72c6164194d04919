"""Run a simulation and keep its results in a folder."""

import os
import sys
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

from firedrake_pf.assembly.engines import engine_for
from firedrake_pf.core.checks import non_negative, positive
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import on_every_rank, on_root, warn
from firedrake_pf.meshing import mesh_info
from firedrake_pf.simulation import Simulation
from firedrake_pf.stepping.records import Row, Step

from .figures.standard import draw_results
from .picture import local_piece
from .progress import Progress
from .signals import Signals, StopRequested, shielded
from .storage import checkpoint, crack_tables, disk, fields, history, study
from .storage.folder import CHECKPOINT, FIGURES, HISTORY, Folder

# Waiting this many times as long as the last checkpoint took keeps them under 5% of the run.
_CHECKPOINT_PATIENCE = 25
_LEAST_CHECKPOINT_SECONDS = 5.0
# A step shows how far its crack has grown once in this many alternations.
_LONG_STEP = 10


def record(
    simulation: Simulation,
    folder: str | os.PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    fields_every: int = 1,
    checkpoint_seconds: float | None = None,
    quiet: bool = False,
    source: str | None = None,
) -> Iterator[Step]:
    """Yield a simulation's accepted steps, and write their results to a folder. Collective.

    resume: go on from the folder's checkpoint, or start if it has none yet.
    overwrite: replace the results in the folder. Other files stay.
    fields_every: write the fields of every so many steps, of turning points and of the last step.
    checkpoint_seconds: the time between checkpoints; by default they take under 5% of the run.
    quiet: show neither progress nor summary.
    source: any text to keep in the record of the run, such as a case file.

    SIGINT, SIGTERM and SIGUSR1 save the last accepted step and raise SystemExit. A failure to
    write raises OSError on all ranks, and leaves the earlier checkpoint intact.
    """
    if resume and overwrite:
        raise InputError("resume and overwrite contradict each other: choose one.")
    if positive("fields_every", fields_every) % 1:
        raise InputError(f"fields_every must be a whole number, not {fields_every}.")
    if checkpoint_seconds is not None:
        non_negative("checkpoint_seconds", checkpoint_seconds)
    run = _Run(simulation, Path(folder), fields_every, checkpoint_seconds, quiet, source)
    return shielded(run.steps(resume, overwrite))


class _Run:
    def __init__(
        self,
        simulation: Simulation,
        path: Path,
        fields_every: int,
        checkpoint_seconds: float | None,
        quiet: bool,
        source: str | None,
    ) -> None:
        self.simulation, self.comm, self.path = simulation, simulation.comm, path
        self.fields_every, self.checkpoint_seconds = fields_every, checkpoint_seconds
        self.source, self.dim = source, simulation.mesh.geometric_dimension
        self.folder, self.signals = Folder(path), Signals(self.comm)
        self.progress = Progress(shown=self.comm.rank == 0 and not quiet)
        self.engine = partial(engine_for, simulation.settings.fast, self.comm)
        with self.engine():
            self.study = study.describe(simulation.problem, simulation.stages)
        self.history = self.growth = ""
        self.frames: dict[int, str] = {}
        self.last: Row | None = None
        self.saved_step, self.next_checkpoint = -1, 0.0
        self.begun = False

    def steps(self, resume: bool, overwrite: bool) -> Generator[Step, None, None]:
        with ExitStack() as stack:
            stack.callback(self.folder.release)
            stack.callback(self.progress.close)
            stack.enter_context(self.signals)
            if on_root(self.comm, lambda: self.folder.claim(resume=resume, overwrite=overwrite)):
                self.restore()
            yield from self.solve()

    def restore(self) -> None:
        path = self.path / CHECKPOINT
        header = on_root(self.comm, lambda: checkpoint.read_header(path))
        problem = study.as_begun(self.simulation.problem, header.study)
        with self.engine():
            self.study = study.describe(problem, self.simulation.stages)
        begun_stages = 1 + len(header.scalars.get("ended", ()))
        study.require_same(header.study, self.study, str(self.path), begun_stages)
        if (begun := problem.fracture.resolved()) != self.simulation.problem.fracture.resolved():
            self.progress.say(
                f"This run keeps the model that it began with: "
                f'orientation = "{begun.orientation}", '
                f"mesh_correction = {str(begun.mesh_correction).lower()}."
            )
        self.simulation.problem = problem
        self.simulation.restore(checkpoint.load(path, header, self.comm))
        self.history, self.last = header.history, history.parse(header.history)[-1]
        self.saved_step = self.last.step
        self.schedule_checkpoint(0.0)
        with self.writing():
            self.frames = on_root(
                self.comm, lambda: self.folder.rewind(self.history, self.saved_step)
            )
            on_root(self.comm, lambda: self.open_tables(self.saved_step))

    def solve(self) -> Iterator[Step]:
        start = f"Resuming after step {self.last.step}" if self.last else "Starting"
        ranks = f" on {self.comm.size} ranks" if self.comm.size > 1 else ""
        self.progress.start(
            f"{start}{ranks}. A new model is compiled first, which takes some seconds.",
            self.simulation.progress,
        )
        try:
            for step in self.simulation.steps(self.on_iteration):
                with self.writing():
                    self.write(step)
                self.progress.step(step, self.simulation.progress)
                yield step
                self.signals.check()
        except StopRequested as stop:
            self.finish(f"Stopped by {stop}")
            self.progress.say("Continue with --resume." if self.last else "Stopped before step 0.")
            raise SystemExit(stop.exit_status) from None
        except (ConvergenceError, InputError):
            self.finish("Could not go on. Results end")
            raise
        except GeneratorExit:
            # Under MPI the caller may have failed on this rank alone, and saving would hang.
            if self.comm.size == 1 and not sys.is_finalizing():
                self.finish("Left off")
            raise
        except RuntimeError:
            # A terminal's Ctrl-C also reaches the C compiler, which then fails.
            if self.signals.received and self.comm.size == 1:
                self.finish("Stopped")
                raise SystemExit(128 + self.signals.received) from None
            raise
        self.finish("Finished")

    def on_iteration(self, load: float, count: int) -> None:
        if count < _LONG_STEP:
            self.growth = ""
        elif count % _LONG_STEP == 0:
            size, cells = self.simulation._growth()  # noqa: SLF001
            gained = size - (self.last.crack_size if self.last else 0)
            self.growth = f", crack {gained:+.3g}, cells {cells}"
        self.progress.alternation(load, count, self.growth)
        self.signals.check()

    def write(self, step: Step) -> None:
        if step.step != (self.last.step + 1 if self.last else 0):
            self.last = None  # Its state must not be saved beside this history.
            raise InputError(
                "this simulation has taken steps that were not recorded. Record a new Simulation, "
                "with resume=True to continue a folder."
            )
        if not self.begun:
            on_root(self.comm, lambda: self.begin(step.step))
            self.begun = True
        if step.turning_point or step.step % self.fields_every == 0:
            self.write_fields(step.step, step.load)
        self.write_cracks(step.step)
        if step.turning_point and (wider := history.widened(self.history, step)) != self.history:
            on_root(self.comm, lambda: disk.write_text(self.path / HISTORY, wider))
            self.history = wider
        lines = history.lines_for(step, self.history)
        on_root(self.comm, lambda: history.append(self.path / HISTORY, lines))
        self.history, self.last = self.history + lines, step
        if self.comm.bcast(time.monotonic() >= self.next_checkpoint):
            self.save(step.step)

    def begin(self, step: int) -> None:
        """Earlier results are touched only once there is a step to put in their place."""
        if step == 0:
            self.folder.clear()
            self.open_tables(-1)
        self.folder.remove(*FIGURES)
        session = {
            "first_step": step,
            "time": datetime.now().astimezone().isoformat(timespec="seconds"),
            "command": sys.argv,
            "ranks": self.comm.size,
            "versions": study.versions(),
            "loading": study.plain(self.simulation.stages[0]),
            "settings": study.plain(self.simulation.settings),
            "source": self.source,
            "parameters": getattr(self.simulation, "parameters", {}),
        }
        self.folder.add_session(self.study, session)

    def open_tables(self, last_step: int) -> None:
        cohesive = self.simulation.problem.fracture.cohesive
        self.tables = crack_tables.CrackTables(self.path, self.dim, cohesive)
        self.tables.rewind(last_step)
        for name in self.tables.foreign:
            warn(self.comm, f"{self.path / name} is no table of a run, so it is not written to.")

    def write_cracks(self, step: int) -> None:
        simulation = self.simulation
        curves = simulation.cracks() if self.dim == 2 else []
        zones, tips = simulation.process_zones(), simulation.tips()

        def write() -> None:
            self.tables.add_curves(crack_tables.CRACKS, step, curves)
            self.tables.add_curves(crack_tables.ZONES, step, zones)
            self.tables.add_tips(step, tips, curves)

        on_root(self.comm, write)

    def write_fields(self, step: int, load: float) -> None:
        piece = local_piece(self.simulation.fields())

        def write_piece() -> None:
            self.frames[step] = fields.write_step(self.path, step, load, piece, self.comm)

        on_every_rank(self.comm, write_piece)
        on_root(self.comm, lambda: fields.write_index(self.path, self.frames))
        if self.dim == 3:
            surfaces = self.simulation.cracks()
            on_root(self.comm, lambda: fields.write_surfaces(self.path, step, load, surfaces))

    def save(self, step: int) -> None:
        started = time.monotonic()
        snapshot = self.simulation.snapshot()
        with self.engine():
            checkpoint.save(self.path / CHECKPOINT, snapshot, self.study, self.history)
        self.saved_step = step
        self.schedule_checkpoint(time.monotonic() - started)

    def schedule_checkpoint(self, cost: float) -> None:
        wait = self.checkpoint_seconds
        if wait is None:
            wait = max(_CHECKPOINT_PATIENCE * cost, _LEAST_CHECKPOINT_SECONDS)
        self.next_checkpoint = time.monotonic() + wait

    def finish(self, outcome: str) -> None:
        self.progress.close()
        if self.last is None:
            return
        with self.writing():
            # The checkpoint comes first: whoever sent a signal may not wait for the rest.
            if self.saved_step != self.last.step:
                self.save(self.last.step)
            if self.last.step not in self.frames:
                self.write_fields(self.last.step, self.last.load)
            on_root(self.comm, lambda: draw_results(self.path))
        dim = 3 if mesh_info(self.simulation.mesh).axisymmetric else self.dim
        controlled = self.simulation.loading.control is not None
        self.progress.summary(outcome, history.parse(self.history), dim, self.path, controlled)

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write to {self.path}: {error.strerror or error}. Make room there, then "
                "continue with --resume.",
            ) from error
