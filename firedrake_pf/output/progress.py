"""What a run tells its user: a bar on a terminal, plain lines in a log, and a summary."""

import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from firedrake_pf.core.tensors import AXES

from .curves import main_reaction, of_stage

_SECONDS_OF_SILENCE = 30.0
_BAR = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"


class Progress:
    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._bar: Any = None
        self._started = self._last_line = time.monotonic()

    def start(self, message: str, share: float) -> None:
        self.say(message)
        # mpiexec gives its ranks a terminal as stdout even when its own goes to a file.
        if self._shown and sys.stdout.isatty() and sys.stderr.isatty():
            self._bar = tqdm(
                total=1.0, initial=share, bar_format=_BAR, dynamic_ncols=True, miniters=0
            )

    def say(self, message: str) -> None:
        if self._shown:
            self._last_line = time.monotonic()
            with suppress(OSError):  # A closed pipe or a full log is no reason to lose a run.
                tqdm.write(message)
                sys.stdout.flush()

    def alternation(self, load: float, count: int, growth: str) -> None:
        """growth: how far a long step has come."""
        text = f"load {load:.5g}, alternation {count}{growth}"
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(0)
        elif time.monotonic() - self._last_line > _SECONDS_OF_SILENCE:
            self.say(f"      working at {text}")

    def step(self, step: Any, share: float) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"load {step.load:.5g}, step {step.step}", refresh=False)
            self._bar.update(min(share, 1.0) - self._bar.n)
        else:
            self.say(
                f"{share:4.0%}  step {step.step:<4} load {step.load:<11.5g} "
                f"elastic {step.elastic_energy:<10.4g} surface {step.surface_energy:<10.4g} "
                f"alternations {step.alternations:<4} cells {step.cells}{_in_stage(step)}"
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def summary(
        self, outcome: str, rows: Sequence[Any], dim: int, folder: Path, controlled: bool
    ) -> None:
        first, last, rows = rows[0], rows[-1], of_stage(rows)
        lines = {}
        if controlled:
            lines["Peak load"] = f"{max((row.load for row in rows), key=abs):.5g}"
        if first.reactions:
            lines["Peak force"] = _peaks(rows)
        lines["Crack length" if dim == 2 else "Crack area"] = (
            f"{last.crack_size:.4g} (at the start {first.crack_size:.4g})"
        )
        if last.crack_length > 0 or last.process_zone_length > 0:
            zone = f", and {last.process_zone_length:.4g} in process zones"
            lines["Sharp cracks"] = f"{last.crack_length:.4g}" + zone * (
                last.process_zone_length > 0
            )
        lines["Time"] = f"{time.monotonic() - self._started:.1f} s"
        lines["Files"] = f"{folder.resolve()}"
        self.say(f"{outcome} at step {last.step}, load {last.load:.5g}{_in_stage(last)}.")
        for name, text in lines.items():
            self.say(f"  {name + ':':<14}{text}")


def _in_stage(step: Any) -> str:
    return f", in stage {step.stage}" if step.stage > 1 else ""


def _peaks(rows: Sequence[Any]) -> str:
    """The greatest force in each direction, so that a compression cannot hide the strength."""
    label, axis = main_reaction(rows)
    forces = np.array([row.reactions[label][axis] for row in rows])
    extremes = {sign: int(np.argmax(sign * forces)) for sign in (1, -1)}
    least = 0.01 * np.abs(forces).max()
    peaks = sorted({index for sign, index in extremes.items() if sign * forces[index] >= least})
    found = " and ".join(f"{forces[index]:.5g} at load {rows[index].load:.5g}" for index in peaks)
    return f"{found}, on {label} in {AXES[axis]}"
