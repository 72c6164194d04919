"""Drawing of fields and load curves on Matplotlib axes. Nothing here needs pyplot or a display."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.output.curves import column, main_reaction
from firedrake_pf.output.measured import measured_curve, measured_paths
from firedrake_pf.output.picture import Picture, snapshot

__all__ = ["Picture", "cracks", "draw", "load_curve", "outline", "snapshot"]

_INK, _LINE = "0.15", "#4fd8ff"
# An edge is sharp if its facets meet at over 35°, of this cosine. A coarse round surface has less.
_SHARP = 0.82
# The edges that an iso-surface cuts, in order round it, when the first k corners lie above it.
_CUT_EDGES = {
    1: [(0, 1), (0, 2), (0, 3), (0, 3)],
    2: [(0, 2), (0, 3), (1, 3), (1, 2)],
    3: [(0, 3), (1, 3), (2, 3), (2, 3)],
}


def draw(
    ax: Any,
    picture: Picture,
    field: str | ArrayLike = "damage",
    *,
    deformed: float = 0.0,
    normals: bool = False,
    edges: bool = False,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
    level: float = 0.8,
    hide_above: float | None = None,
) -> ScalarMappable:
    """Draw a field, and return what `figure.colorbar` needs.

    field: a name, or an array with a value per point or per cell. Vectors and tensors are drawn
        by their norm.
    deformed: the factor on the displacement; 1 is the true deformed shape.
    normals: mark the crack normal where the damage exceeds `level`.
    edges: draw the cells' edges (2D).
    hide_above: leave out cells whose mean damage exceeds this, to show a crack as a gap (2D).

    A 3D picture needs axes made with `projection="3d"`. It shows the surface on which the damage
    equals `level`, coloured by the field, inside the outline of the body.
    """
    values, per_cell = picture.scalars(field)
    if isinstance(field, str) and field.casefold() in ("damage", "d"):
        vmin, vmax, cmap = vmin or 0.0, 1.0 if vmax is None else vmax, cmap or "YlOrRd"
    norm = Normalize(values.min() if vmin is None else vmin, values.max() if vmax is None else vmax)
    points = picture.moved(deformed)
    if picture.dim == 3:
        if ax.name != "3d":
            raise InputError('a 3D picture needs axes made with projection="3d".')
        mappable = ScalarMappable(norm, cmap)
        _draw_crack_surface(ax, picture, points, level, mappable, values, per_cell)
    else:
        shown = np.ones(len(picture.cells), dtype=bool)
        if hide_above is not None:
            shown = picture.fields["damage"][picture.cells].mean(axis=1) <= hide_above
        mesh = Triangulation(points[:, 0], points[:, 1], picture.cells, mask=~shown)
        style = {"norm": norm, "cmap": cmap, "rasterized": True}
        if per_cell:
            mappable = ax.tripcolor(mesh, facecolors=values, **style)
        else:
            mappable = ax.tripcolor(mesh, values, shading="gouraud", **style)
        if edges:
            ax.triplot(mesh, color="0.4", linewidth=0.15, rasterized=True)
        picture = replace(picture, cells=picture.cells[shown])
    outline(ax, picture, deformed=deformed)
    if normals:
        _draw_normals(ax, picture, points, level)
    return mappable


def outline(ax: Any, picture: Picture, *, deformed: float = 0.0) -> None:
    """Draw the body's boundary in 2D, or its sharp edges in 3D, and fit the axes to it."""
    points = picture.moved(deformed)
    if picture.dim == 2:
        lines = points[picture.boundary_facets()]
        ax.add_collection(LineCollection(list(lines), colors=_INK, lw=0.6, capstyle="round"))
        ax.margins(0.01)
        ax.autoscale_view()
        ax.set_aspect("equal")
        return
    lines = points[_sharp_edges(picture)]
    if len(lines):
        ax.add_collection3d(Line3DCollection(lines, colors=_INK, linewidths=0.6))
    lower, upper = points.min(axis=0), points.max(axis=0)
    ax.set(**{f"{axis}lim": (lower[i], upper[i]) for i, axis in enumerate(AXES)})
    ax.set_box_aspect(upper - lower, zoom=0.88)
    ax.locator_params(nbins=4)
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.pane.set_visible(False)


def cracks(ax: Any, lines: Sequence[Any] | str | os.PathLike[str], **style: Any) -> list[Any]:
    """Draw cracks or process zones in the undeformed body. `style` goes to `ax.plot`.

    lines: those of a simulation, or arrays of points, or a CSV file with a measured path.
    """
    if isinstance(lines, str | os.PathLike):
        lines = measured_paths(lines, 3 if ax.name == "3d" else 2)
    style, drawn = {"color": _LINE, "linewidth": 0.7, **style}, []
    for line in lines:
        points = np.asarray(getattr(line, "points", line))
        if (triangles := getattr(line, "triangles", None)) is None:
            drawn += ax.plot(*points.T, **style)
        else:
            drawn.append(ax.plot_trisurf(*points.T, triangles=triangles, **style))
    return drawn


def load_curve(
    ax: Any,
    steps: Sequence[Any],
    boundary: str | None = None,
    axis: str | None = None,
    *,
    x: str = "load",
    y: str | None = None,
    factor: float = 1.0,
    measured: str | os.PathLike[str] | None = None,
    measured_x: str | int | None = None,
    measured_y: str | int | None = None,
    **style: Any,
) -> Any:
    """Plot one column of the history against another. `style` goes to `ax.plot`.

    y: by default the reaction on `boundary` along `axis`, or the largest one.
    factor: multiplies y, as by the thickness of a 2D specimen.
    measured: a CSV file with a curve to lay over it. The legend says which columns were taken.
    measured_x, measured_y: those columns, by heading or by number from 1.
    """
    if measured is None and (measured_x, measured_y) != (None, None):
        raise InputError("columns of a measured curve are chosen, but no measured file is given.")
    if y is None:
        if not steps[0].reactions:
            raise InputError("the history has no reactions: name a column for y.")
        label, index = main_reaction(steps, boundary, axis)
        y, title = f"reaction_{label}_{AXES[index]}", f"reaction on {label}, {AXES[index]}"
    else:
        title = column(steps, y)[0]
    (x, along), values = column(steps, x), column(steps, y)[1]
    style = {"marker": "o", "markersize": 2.5, "linewidth": 1.2, **style}
    (line,) = ax.plot(along, factor * values, **style)
    if measured is not None:
        points, titles = measured_curve(measured, (x, y), (measured_x, measured_y))
        label = f"measured: {titles[1]} against {titles[0]}"
        (theirs,) = ax.plot(*points.T, color="0.35", linewidth=1, zorder=1.9)
        legend = ax.legend([line, theirs], ["computed", label], frameon=False, fontsize="small")
        legend.get_texts()[1].set_parse_math(False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(title if factor == 1 else f"{factor:g} × {title}", parse_math=False)
    tidy(ax)
    return line


def tidy(ax: Any) -> None:
    """The look shared by all curves."""
    ax.grid(True, color="0.9", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    ax.ticklabel_format(scilimits=(-2, 4), useMathText=True)


def _draw_normals(ax: Any, picture: Picture, points: NDArray, level: float) -> None:
    """Short strokes without heads, as n and -n are the same crack, thinned to an even spacing."""
    damage = picture.fields["damage"]
    cracked = np.flatnonzero(damage > level)
    if not len(cracked):
        return
    cracked = cracked[np.argsort(-damage[cracked], kind="stable")]
    spacing = np.ptp(points, axis=0).max() / 40
    chosen = cracked[np.unique(points[cracked] // spacing, axis=0, return_index=True)[1]]
    half = 0.7 * spacing * picture.fields["d"][chosen] / damage[chosen, None]
    strokes = list(np.stack([points[chosen] - half, points[chosen] + half], axis=1))
    if picture.dim == 2:
        ax.add_collection(LineCollection(strokes, colors=_INK, linewidths=0.5), autolim=False)
    else:
        ax.add_collection(Line3DCollection(strokes, colors=_INK, linewidths=0.5), autolim=False)


def _draw_crack_surface(
    ax: Any,
    picture: Picture,
    points: NDArray,
    level: float,
    colours: ScalarMappable,
    values: NDArray,
    per_cell: bool,
) -> None:
    """Marching tetrahedra on the damage."""
    damage = picture.fields["damage"]
    above = (damage[picture.cells] > level).sum(axis=1)
    polygons, shades = [], []
    for count, cut_edges in _CUT_EDGES.items():
        cells = picture.cells[above == count]
        cells = np.take_along_axis(cells, np.argsort(-damage[cells], axis=1), axis=1)
        high, low = cells[:, cut_edges].transpose(2, 0, 1)
        share = (damage[high] - level) / (damage[high] - damage[low])
        polygons.append(points[high] + share[..., None] * (points[low] - points[high]))
        if per_cell:
            shades.append(values[above == count])
        else:
            shades.append((values[high] + share * (values[low] - values[high])).mean(axis=1))
    faces = np.concatenate(polygons)
    if len(faces):
        rgba = colours.to_rgba(np.concatenate(shades))
        # Two-sided lighting, since the faces have no common orientation.
        rgba[:, :3] *= 0.55 + 0.45 * np.abs(_unit_normals(faces) @ [0.3, -0.4, 0.866])[:, None]
        ax.add_collection3d(Poly3DCollection(faces, facecolors=rgba, edgecolors=rgba, lw=0.2))


def _sharp_edges(picture: Picture) -> NDArray:
    """The edges at which a 3D body's surface bends sharply."""
    facets = picture.boundary_facets()
    normals = np.repeat(_unit_normals(picture.points[facets]), 3, axis=0)
    edges = facets[:, [(0, 1), (0, 2), (1, 2)]].reshape(-1, 2)
    order = np.lexsort(edges.T)
    edges, normals = edges[order], normals[order]
    shared = (edges[1:] == edges[:-1]).all(axis=1)
    bent = np.abs((normals[1:] * normals[:-1]).sum(axis=1)) < _SHARP
    return edges[1:][shared & bent]


def _unit_normals(faces: NDArray) -> NDArray:
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.where(lengths > 0, lengths, 1.0)
