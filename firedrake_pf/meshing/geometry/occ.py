"""Meshing with netgen and its OpenCASCADE geometry kernel."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from netgen import meshing, occ
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.silence import silence
from firedrake_pf.meshing.base.simplices import signed_volumes

from .layout import CELLS_PER_RADIUS, GRADING, Layout
from .outlines import Figure, Polygon, discs_around
from .strips import Strip

# With more segments per edge, netgen refines at the short ends of the strips.
_SEGMENTS_PER_EDGE = 0.3
# Facets on curved faces lose a little volume. A mesh that fills less than this share lacks a part.
_LEAST_FILLED = 0.9


def generate(
    shape: Any, dim: int, size: float, volume: float, samples: Iterable[tuple[NDArray, float]] = ()
) -> Any:
    """A netgen mesh of a shape of about unit size, with finer cells at the sample points."""
    parameters = meshing.MeshingParameters(
        maxh=size,
        grading=GRADING,
        curvaturesafety=CELLS_PER_RADIUS,
        segmentsperedge=_SEGMENTS_PER_EDGE,
        # Otherwise netgen refines between the faces of the strips.
        closeedgefac=None,
        # With threads, the mesh differs from run to run.
        parallel_meshing=False,
    )
    for points, local_size in samples:
        for x, y, z in _in_space(points):
            parameters.RestrictH(x, y, z, local_size)
    mesh = occ.OCCGeometry(shape, dim=dim).GenerateMesh(parameters)
    # netgen may leave out a part that it fails on.
    points, cells = _arrays(mesh)
    meshed = np.unique((mesh.Elements2D() if dim == 2 else mesh.Elements3D()).NumPy()["index"])
    filled = np.abs(signed_volumes(points[cells])).sum()
    if len(meshed) < len(_parts(shape, dim)) or filled < _LEAST_FILLED * volume:
        raise RuntimeError("a part is missing")
    return mesh


def _arrays(mesh: Any) -> tuple[NDArray, NDArray]:
    elements = (mesh.Elements2D() if mesh.dim == 2 else mesh.Elements3D()).NumPy()
    cells = elements["nodes"][:, : mesh.dim + 1].astype(np.int64) - 1
    return np.array(mesh.Coordinates())[:, : mesh.dim], cells


def mesh_layout(layout: Layout, strips: list[Strip]) -> tuple[NDArray, NDArray]:
    """The nodes and cells of a layout at unit scale."""
    dim = layout.dim
    advice = "change the cell sizes a little, or move holes and cracks that just touch something."
    try:
        with silence():
            body = _body(layout)
            volume = sum(part.mass for part in _parts(body, dim))
            if not volume:
                raise InputError("the holes leave nothing of the body: make them smaller.")
            body = _with_regions(_with_bands(body, strips, layout), layout)
            return _arrays(
                generate(body, dim, layout.body.size, volume, layout.size_samples(strips))
            )
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"netgen could not mesh the body ({error}): {advice}") from error


def _parts(shape: Any, dim: int) -> list[Any]:
    return list(shape.faces if dim == 2 else shape.solids)


def _in_space(points: NDArray) -> list[tuple[float, ...]]:
    return [tuple(row) for row in np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).tolist()]


def _polygon(corners: NDArray) -> Any:
    vertices = [occ.Vertex(occ.Pnt(*corner)) for corner in _in_space(corners)]
    return occ.Face(occ.MakePolygon([*vertices, vertices[0]]))


def _body(layout: Layout) -> Any:
    lower, upper = layout.body.lower, layout.body.upper
    if layout.outline is not None:
        body = _shape(layout.outline, 2)
        if layout.dim == 3:
            body = occ.Prism(body, occ.Vec(0, 0, upper[2]))
    elif layout.dim == 2:
        body = _polygon(np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]]))
    else:
        body = occ.Box(occ.Pnt(*lower), occ.Pnt(*upper))
    return reduce(operator.sub, _batches(layout.holes, layout), body)


def _with_bands(body: Any, strips: list[Strip], layout: Layout) -> Any:
    bands, dim = [_band(strip) for strip in strips], layout.dim
    # The kernel is asked only about bands that may lie outside the body.
    bands = [
        band
        for band, strip in zip(bands, strips, strict=True)
        if layout.depth(strip.patch.corners).max() > strip.size / 100 or _parts(band * body, dim)
    ]
    if not bands:
        return body
    union = reduce(operator.add, bands) if len(bands) <= layout.few else _united(bands)
    return occ.Glue([*_parts(body - union, dim), *_parts(body * union, dim)])


def _united(shapes: list[Any]) -> Any:
    half = len(shapes) // 2
    return _united(shapes[:half]) + _united(shapes[half:]) if half else shapes[0]


def _with_regions(body: Any, layout: Layout) -> Any:
    for inside in _batches(layout.regions, layout):
        wholes = _parts(body, layout.dim) if len(layout.regions) <= layout.few else [body]
        halves = [half for whole in wholes for half in (whole - inside, whole * inside)]
        body = occ.Glue([part for half in halves for part in _parts(half, layout.dim)])
    return body


def _batches(figures: Sequence[Figure], layout: Layout) -> list[Any]:
    """The figures as few shapes. The kernel needs the parts of each to lie apart."""
    shapes = [_shape(figure, layout.dim) for figure in figures]
    if len(shapes) <= layout.few:
        return shapes
    discs, batch = discs_around(figures), np.full(len(shapes), -1)
    for index, touched in enumerate(Balls(*discs).near(*discs)):
        batch[index] = min(set(range(len(touched))) - set(batch[touched].tolist()))
    return [occ.Compound([shapes[i] for i in np.flatnonzero(batch == b)]) for b in np.unique(batch)]


def _shape(figure: Figure, dim: int) -> Any:
    if isinstance(figure, Polygon):
        face, (low, high) = (
            _polygon(figure.anticlockwise),
            (-1, 2) if figure.span is None else figure.span,
        )
        return (
            face
            if dim == 2
            else occ.Prism(face.Move(occ.Vec(0, 0, low)), occ.Vec(0, 0, high - low))
        )
    if dim == 2:
        return occ.WorkPlane().Circle(*figure.center[:2], figure.radius).Face()
    if np.trace(figure.projection) > 2.5:
        return occ.Sphere(occ.Pnt(*figure.center), figure.radius)
    axis = np.linalg.eigh(figure.projection)[1][:, 0]
    base = figure.center + ((0.5 - figure.center) @ axis - 1) * axis
    return occ.Cylinder(occ.Pnt(*base), occ.Dir(*axis), r=figure.radius, h=2.0)


def _band(strip: Strip) -> Any:
    if strip.outline.shape[1] == 2:
        return _polygon(strip.outline)
    across = strip.thickness * strip.patch.normal
    return occ.Prism(_polygon(strip.outline - across / 2), occ.Vec(*across))
