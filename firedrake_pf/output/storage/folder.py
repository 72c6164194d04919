"""The files of an output folder, and who may change them. Only rank 0 uses this."""

import errno
import fcntl
import json
import os
from pathlib import Path
from typing import IO, Any

from firedrake_pf.core.errors import InputError

from . import disk, fields

HISTORY = "history.csv"
CHECKPOINT = "checkpoint.h5"
RECORD = "run.json"
LOAD_CURVE, CRACK, ANIMATION = FIGURES = ("load_curve.png", "crack.png", "animation.gif")
_RECORD_FORMAT = 1
_LOCK = ".lock"
# In the order of removal: an overwrite that is cut short leaves a run that can be resumed.
_OWN_FILES = (*FIGURES, HISTORY, fields.INDEX, fields.SURFACE_INDEX, RECORD, CHECKPOINT)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: IO[bytes] | None = None

    def claim(self, *, resume: bool, overwrite: bool) -> bool:
        """Reserve the folder for this run, and say whether it has a checkpoint to resume."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / _LOCK).open("ab")
        except OSError as error:
            reason = "it is a file" if os.path.isfile(self.path) else error.strerror
            raise InputError(
                f"cannot write results to {self.path}: {reason}. Choose another folder."
            ) from None
        try:
            # The system lifts this lock however the process ends.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means a file system without locks, as on some clusters.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"another run is writing to {self.path}. Stop it, or choose another folder."
                ) from None

        present = [name for name in _OWN_FILES if (self.path / name).exists()]
        if resume and CHECKPOINT in present:
            return True
        if resume and HISTORY in present and (self.path / HISTORY).read_bytes().count(b"\n") > 2:
            raise InputError(
                f"{self.path} holds results but no {CHECKPOINT} to resume from. Restore that "
                "file, or start again in another folder."
            )
        if present and not (resume or overwrite):
            raise InputError(
                f"{self.path} already holds results ({', '.join(present)}). Add --resume to "
                "continue them or --overwrite to replace them, or choose another folder."
            )
        return False

    def release(self) -> None:
        if self._lock:
            self._lock.close()

    def clear(self) -> None:
        self.remove(*_OWN_FILES)
        fields.remove_steps(self.path, after=-1)

    def remove(self, *names: str) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)
            disk.partial(self.path / name).unlink(missing_ok=True)

    def rewind(self, history: str, step: int) -> dict[int, str]:
        """Drop what came after a checkpoint, and return the steps that still have fields."""
        frames = {n: file for n, file in fields.find_steps(self.path).items() if n <= step}
        fields.write_index(self.path, frames)
        fields.remove_steps(self.path, after=step)
        disk.partial(self.path / CHECKPOINT).unlink(missing_ok=True)
        disk.write_text(self.path / HISTORY, history)
        return frames

    def add_session(self, study: dict[str, Any], session: dict[str, Any]) -> None:
        """Note in the record how the run was started or resumed."""
        try:
            sessions = list(json.loads((self.path / RECORD).read_bytes())["sessions"])
        except (OSError, ValueError, KeyError, TypeError):
            sessions = []
        record = {"format": _RECORD_FORMAT, "problem": study, "sessions": [*sessions, session]}
        disk.write_text(self.path / RECORD, json.dumps(record, indent=1) + "\n")


def how_loaded(path: Path, stage: int) -> tuple[str | None, bool]:
    """A stage's control, and whether its load moves a support, as far as the record tells."""
    try:
        record = json.loads((path / RECORD).read_bytes())
        problem = record["problem"]
        stages = problem.get("stages") or [record["sessions"][-1]["loading"]]
        names = [str(each.get("name")).casefold() for each in stages]
        given = [
            (each.get("affine"), each["displacement"])
            for each in problem["boundaries"] + problem.get("platens", [])
            if (each.get("stage") or names[0]).casefold() == names[stage - 1]
        ]
        moved = any(affine or isinstance(u, str) or any(u.values()) for affine, u in given)
        # With inertia the load is the time, and no force.
        return stages[stage - 1].get("control"), moved or bool(stages[stage - 1].get("dynamic"))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None, True
