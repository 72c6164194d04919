"""The standard figures: of a specimen before its run, and of an output folder."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubplotParams
from numpy.typing import NDArray
from PIL import Image

from firedrake_pf.core.errors import InputError
from firedrake_pf.output.curves import column, force_curve, of_stage
from firedrake_pf.output.picture import Picture
from firedrake_pf.output.storage import crack_tables, disk, fields, history
from firedrake_pf.output.storage.folder import ANIMATION, CRACK, HISTORY, LOAD_CURVE, how_loaded
from firedrake_pf.stepping.records import Row

from . import plotting

_DPI = 200
_MOST_FRAMES = 60
_FRAME_MILLISECONDS = 120
_MARKERS = "os^Dv<>"

Lines = Mapping[str, Mapping[int, Sequence[NDArray]]]


def draw_results(
    folder: Path,
    *,
    animate: bool = False,
    field: str = "damage",
    deformed: float = 0.0,
    stage: int | None = None,
    measured_path: Sequence[Path] = (),
    say: Callable[[str], object] = lambda text: None,
    **curve: Any,
) -> list[Path]:
    """Draw the load curve and the last crack from a folder's files, and return what was drawn.

    stage: the one to draw, by default the last. A curve whose x is chosen spans all by default.
    measured_path: files with crack paths to lay over the last crack.
    say: is told which columns a measured curve has.
    curve: keywords of `plotting.load_curve`.
    """
    if not (folder / HISTORY).is_file():
        raise InputError(f"{folder} holds no {HISTORY}. Give the --out folder of a run.")
    if measured_path and deformed:
        raise InputError("a measured path lies in the undeformed body: leave out --deformed.")
    every = history.read(folder / HISTORY)
    own = of_stage(every, stage)
    rows = {row.step: row for row in (every if "x" in curve and stage is None else own)}
    frames = {step: file for step, file in fields.find_steps(folder).items() if step in rows}
    if usual := force_curve(own, *how_loaded(folder, own[0].stage)):
        curve = dict(zip("xy", usual, strict=True)) | curve
    figure = _curves(list(rows.values()), curve)
    if legend := figure.axes[0].get_legend():
        say(f"Took as {legend.get_texts()[1].get_text()}")
    drawn = [save(figure, folder / LOAD_CURVE)]
    if frames:
        last = max(frames)
        picture = fields.read_step(folder, frames[last])
        figure = _figure_for(picture)
        ax = _field_panel(figure, 111, picture, rows[last], field, deformed=deformed)
        if not deformed:
            _overlay(ax, _lines(folder, [last], picture.dim), last, measured_path)
        drawn.append(save(figure, folder / CRACK))
    if frames and animate:
        drawn.append(_animate(folder, rows, frames, field, deformed, curve))
    return drawn


def draw_specimen(picture: Picture, boundaries: Mapping[str, NDArray], path: Path) -> None:
    """The mesh with its initial cracks, and some points of each boundary and platen."""
    figure = _figure_for(picture)
    ax = _field_axes(figure, 111, picture)
    plotting.draw(ax, picture, "damage", edges=True, cmap="Reds")
    marks = []
    for index, points in enumerate(boundaries.values()):
        # Hollow marks that grow, so that boundaries which share nodes can all be seen.
        style = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 3 + index % 4}
        marks += ax.plot(*points.T, linestyle="", fillstyle="none", clip_on=False, **style)
    place: Any = "outside lower center" if picture.dim == 2 else "lower center"
    legend = figure.legend(marks, boundaries, loc=place, ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    save(figure, path)


def _curves(rows: Sequence[Row], curve: Mapping[str, Any]) -> Figure:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    if rows[0].reactions or curve.keys() & {"y", "measured"}:
        plotting.load_curve(left, rows, **curve)
    if rows[0].stage > 1:
        figure.suptitle(f"stage {rows[0].stage}", fontsize="medium")
    name, loads = column(rows, curve.get("x", "load"))
    right.plot(loads, [row.elastic_energy for row in rows], label="elastic")
    right.plot(loads, [row.surface_energy for row in rows], label="surface", color="C3")
    if any(row.kinetic_energy for row in rows):
        right.plot(loads, [row.kinetic_energy for row in rows], label="kinetic", color="C2")
    if math.isfinite(rows[-1].external_work):
        right.plot(loads, [row.external_work for row in rows], label="work done", color="0.5")
    right.set_xlabel(name, parse_math=False)
    right.set_ylabel("energy")
    right.legend(frameon=False)
    plotting.tidy(right)
    return figure


def _figure_for(picture: Picture) -> Figure:
    """A figure shaped like the body, with room for labels."""
    if picture.dim == 3:
        # The layout engines cannot measure 3D axes, so their labels get a fixed margin.
        return Figure(figsize=(5.8, 5.2), subplotpars=SubplotParams(0.02, 0.14, 0.92, 0.96))
    sides = np.ptp(picture.points, axis=0)
    inches = 4.2 * sides / np.sqrt(sides.prod())
    width, height = np.maximum(inches * min(1, 8 / inches.max()), 1.5)
    return Figure(figsize=(width + 1.6, height + 1.0), layout="constrained")


def _field_axes(figure: Figure, position: int, picture: Picture) -> Any:
    ax = figure.add_subplot(position, projection="3d" if picture.dim == 3 else None)
    ax.set(**{f"{axis}label": axis for axis in "xyz"[: picture.dim]})
    return ax


def _field_panel(
    figure: Figure, position: int, picture: Picture, row: Row, field: str, **style: Any
) -> Any:
    ax = _field_axes(figure, position, picture)
    colours = plotting.draw(ax, picture, field, **style)
    if picture.dim == 2 or field != "damage":
        figure.colorbar(colours, ax=ax, label=field.replace("_", " "), shrink=0.8)
    ax.set_title(f"step {row.step}, load {row.load:.4g}", fontsize="medium")
    return ax


def _lines(folder: Path, steps: Sequence[int], dim: int) -> Lines:
    names = (crack_tables.CRACKS, crack_tables.ZONES) if dim == 2 else ()
    return {name: crack_tables.read_lines(folder / name, steps) for name in names}


def _overlay(ax: Any, lines: Lines, step: int, measured: Sequence[Path] = ()) -> None:
    """The cracks' lines, and any measured paths with a legend."""
    legend = {}
    for name, by_step in lines.items():
        label, dashes = ("process zone", "--") if name == crack_tables.ZONES else ("computed", "-")
        for line in plotting.cracks(ax, by_step[step], linestyle=dashes):
            legend[label] = line
    for path, marker in zip(measured, cycle(_MARKERS)):
        style = {"color": "k", "marker": marker, "markersize": 2, "markevery": 0.02}
        legend[f"measured: {path.name}"] = plotting.cracks(ax, path, **style)[0]
    if measured:
        for text in ax.legend(legend.values(), legend, fontsize="small").get_texts():
            text.set_parse_math(False)


def _animate(
    folder: Path,
    rows: Mapping[int, Row],
    frames: Mapping[int, str],
    field: str,
    deformed: float,
    curve: Mapping[str, Any],
) -> Path:
    steps = list(frames)
    chosen = np.unique(np.linspace(0, len(steps) - 1, _MOST_FRAMES).round().astype(int))
    steps = [steps[index] for index in chosen]

    # All frames share their colours and their view, so each is read twice.
    values, corners = [], []
    for step in steps:
        picture = fields.read_step(folder, frames[step])
        shown, points = picture.scalars(field)[0], picture.moved(deformed)
        values += [shown.min(), shown.max()]
        corners += [points.min(axis=0), points.max(axis=0)]
    limits = {} if field == "damage" else {"vmin": min(values), "vmax": max(values)}
    lower, upper = np.min(corners, axis=0), np.max(corners, axis=0)
    view = {f"{'xyz'[i]}lim": ends for i, ends in enumerate(zip(lower, upper, strict=True))}

    images, lines = [], {} if deformed else _lines(folder, steps, picture.dim)
    for step in steps:
        figure = Figure(figsize=(9, 4), dpi=90)
        figure.subplots_adjust(0.09, 0.14, 0.97, 0.9, wspace=0.28)
        picture = fields.read_step(folder, frames[step])
        ax = _field_panel(figure, 122, picture, rows[step], field, deformed=deformed, **limits)
        _overlay(ax, lines, step)
        ax.set(**view)
        if rows[step].reactions or "y" in curve:
            ax = figure.add_subplot(121)
            line = plotting.load_curve(ax, list(rows.values()), color="0.75", marker="", **curve)
            travelled = line.get_xydata()[: list(rows).index(step) + 1]
            ax.plot(*travelled.T, marker="o", markevery=[-1])
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    durations = [_FRAME_MILLISECONDS] * (len(images) - 1) + [10 * _FRAME_MILLISECONDS]
    with disk.replacing(folder / ANIMATION) as new:
        images[0].save(
            new, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0
        )
    return folder / ANIMATION


def save(figure: Figure, path: Path) -> Path:
    with disk.replacing(path) as new:
        figure.savefig(new, format="png", dpi=_DPI)
    return path
