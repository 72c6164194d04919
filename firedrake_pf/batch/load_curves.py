"""The curve by which a stored run is compared with others."""

from pathlib import Path
from typing import NamedTuple

from numpy.typing import NDArray

from firedrake_pf.core.tensors import AXES
from firedrake_pf.output.curves import column, force_curve, main_reaction, of_stage
from firedrake_pf.output.storage import history
from firedrake_pf.output.storage.folder import HISTORY, how_loaded
from firedrake_pf.stepping.records import Row


class LoadCurve(NamedTuple):
    """rows: the steps of the last stage."""

    rows: list[Row]
    x_name: str
    x: NDArray
    y_name: str
    y: NDArray


def load_curve_of(folder: Path, x: str | None = None, y: str | None = None) -> LoadCurve:
    """x, y: its columns. By default they are those of the run's own figure."""
    rows = of_stage(history.read(folder / HISTORY))
    usual = force_curve(rows, *how_loaded(folder, rows[0].stage))
    if usual is None and rows[0].reactions:
        label, axis = main_reaction(rows)
        usual = "load", f"reaction_{label}_{AXES[axis]}"
    usual = usual or ("step", "load")
    return LoadCurve(rows, *column(rows, x or usual[0]), *column(rows, y or usual[1]))
