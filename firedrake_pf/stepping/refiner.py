"""Decides where the mesh must be finer."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.parallel import global_any, global_max, global_min, warn
from firedrake_pf.discrete.cells import Cells
from firedrake_pf.discrete.given_field import GivenField
from firedrake_pf.discrete.state import State, Values
from firedrake_pf.meshing import mesh_info, refine_to_size
from firedrake_pf.meshing.geometry.strips import thickness_of
from firedrake_pf.meshing.refine.filling import Sizes
from firedrake_pf.meshing.refine.remeshing import Remeshing
from firedrake_pf.problem.cracks import Crack, nearest_patches
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.settings import Settings, default_crack_size

from .carrying import Transfer
from .heading import points_ahead

# Meshers miss the size that they are asked for, so only cells this much larger count as coarse.
_COARSE = 1.5
# Once begun, refinement goes well below that, or the next few cells would set it off again.
_FINE = 1.2
# A crack is forming above a uniform bar's peak damage of 1/4, or where s varies this much in ε.
_HOT_DAMAGE, _HOT_SLOPE = 0.3, 0.1
# In units of ε, by dimension. Each refinement costs a set-up, so it reaches well ahead.
_AHEAD = {2: 3.0, 3: 1.5}
# The most that cells may grow for their distance from a crack.
_STEEPEST = 0.5
# Of the size at cracks. Where cells are larger, refinement adds most of the nodes that a crack meets.
_IN_ROWS = 3
# Before step 0 nothing runs yet, and the hot spots cover the initial cracks' own flanks.
_AROUND_AT_START = 0.5
# Cells of this mean damage are in a crack. It is too tough if they are this many ε in size.
_CRACKED, _UNRESOLVED = 0.9, 1.1


class Refiner:
    """The default model gets cells in no rows, which grow in proportion to their distance from a
    crack. The others get the bisection with which they were released, unless a seed is given.

    lines: the segments along which the mesh must keep its edges.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        fracture = problem.fracture
        self.length, self._max_cells = fracture.length, settings.max_cells
        self.size = settings.crack_size or default_crack_size(self.length)
        self.enabled, self._frozen = settings.refine and not fracture.frozen, fracture.frozen
        self._seed = mesh_info(problem.mesh).seed if settings.seed is None else settings.seed
        self._graded = fracture.by_stress
        self._irregular = self._graded or self._seed != 0
        self.lines: Sequence[NDArray] = ()

    def without_rows(self, mesh: Any, cracks: Sequence[Crack]) -> Any:
        """Cells that netgen has made fine enough for a crack would otherwise stay as they are."""
        if not (self.enabled and self._graded and mesh_info(mesh).in_rows):
            return mesh
        if mesh.geometric_dimension == 3:
            return mesh
        kept = self._in_cracks(Cells(mesh), cracks)
        return Remeshing(mesh, kept, (), self._seed).shaken(_IN_ROWS * self.size)

    def around_cracks(self, mesh: Any, cracks: Sequence[Crack]) -> Any:
        """A mesh that is fine at the initial cracks: the same one if it is already."""
        patches = [patch for crack in cracks for patch in crack.patches]
        if not self.enabled or not patches:
            return mesh

        def distance(points: NDArray) -> NDArray:
            return nearest_patches(patches, points, tie=0.0)[0]

        cells = Cells(mesh)
        coarse = (cells.sizes > _COARSE * self.size) & (distance(cells.centroids) < cells.sizes)
        if not (self._graded or global_any(mesh.comm, coarse)):
            return mesh
        mesh = self._refine(mesh, distance, self.length, self._in_cracks(cells, cracks))[0]
        import os
        if os.environ.get("RELAX"):
            mesh = Remeshing(mesh, self._in_cracks(Cells(mesh), cracks), (), 0).relaxed(1.3 * self.size)
        return mesh

    def _in_cracks(self, cells: Cells, cracks: Sequence[Crack]) -> NDArray:
        """The cells that make a mesh conform to its cracks."""
        inside = np.zeros(len(cells.nodes), dtype=bool)
        for crack in cracks:
            distance = nearest_patches(crack.patches, cells.centroids, tie=0.0)[0]
            inside |= distance < thickness_of(crack, self.size) / 2
        return inside & (cells.sizes < _COARSE * self.size)

    def around_ridges(self, mesh: Any, initial_d: Any, threshold: float) -> Any:
        """A mesh that is fine where the cracks of a given field pass between nodes."""
        while self.enabled and initial_d is not None:
            cells = Cells(mesh)
            ridges = GivenField(initial_d, cells).ridges(threshold, self.length)
            coarse = cells.sizes[ridges.cells] > _COARSE * self.size
            if not global_any(mesh.comm, coarse):
                break
            tops = np.concatenate(mesh.comm.allgather(ridges.points))
            free = np.zeros(len(cells.nodes), dtype=bool)
            coarser, mesh = mesh, self._refine(mesh, _distance_from(tops), self.length, free)[0]
            if mesh is coarser:
                break
        return mesh

    def warn_of_resolution(self, state: State) -> None:
        sizes = state.cells.sizes
        cracked = state.cells.mean(state.s.dat.data_ro_with_halos) > _CRACKED
        size = self.size
        if not self.enabled:
            size = max(global_min(state.comm, sizes), global_max(state.comm, sizes[cracked]))
        if size > _UNRESOLVED * self.length and not self._frozen:
            warn(
                state.comm,
                f"the mesh is too coarse for the length {self.length:g}: cracks get cells of size "
                f"{size:.3g}, and will be too tough. Use a crack_size of "
                f"{default_crack_size(self.length):g} or less.",
            )

    def hot_spots(self, state: State, damage: NDArray, protected: NDArray) -> NDArray:
        """Points, the same on all ranks, where damage is forming in coarse cells.

        Damage is steep at the edge of the `protected` cells, but no crack is forming there.
        """
        cells = state.cells
        coarse = np.flatnonzero(cells.sizes > _COARSE * self.size)
        s = damage[cells.nodes.T.take(coarse, axis=1)]
        # A coarse cell understates the damage at a crack's tip by about its size over ε.
        steepness = np.ptp(s, axis=0) * np.maximum(cells.sizes[coarse] / self.length, 1)
        hot = (s.max(0) > _HOT_DAMAGE) | ((steepness > _HOT_SLOPE) & ~protected[coarse])
        nodes = cells.nodes[coarse[hot], s[:, hot].argmax(0)]
        return np.concatenate(state.comm.allgather(cells.points[np.unique(nodes)]))

    def around_points(
        self, state: State, points: NDArray, start: Values, started: bool
    ) -> tuple[Any, Transfer]:
        """start: the state at the start of the step. started: whether that is beyond step 0."""
        reach = self.length * _AROUND_AT_START
        if started:
            reach = self.length * _AHEAD[state.dim]
            points = np.vstack([points, points_ahead(state, start["s"], self.length)])
        cells, cut = state.cells, (state.is_cut.dat.data_ro > 0) | (start["is_cut"] > 0)
        kept = (cut | ~cells.touching(start["s_low"] < 1)) & (cells.sizes <= _COARSE * self.size)
        try:
            return self._refine(state.mesh, _distance_from(points), reach, kept)
        except InputError as error:
            raise ConvergenceError(f"the mesh cannot follow the crack: {error}") from None

    def _refine(
        self, mesh: Any, distance: Sizes, reach: float, kept: NDArray
    ) -> tuple[Any, Transfer]:
        """kept: flags the cells of cracks, whose nodes must not move."""
        dim, slope = mesh.geometric_dimension, _STEEPEST
        if self._graded:
            reach = _AHEAD[dim] * self.length
            slope = min(self.size / reach, slope)

        def size(points: NDArray) -> NDArray:
            return self.size + slope * (distance(points) - reach).clip(0)

        def marked(centroids: NDArray, sizes: NDArray) -> NDArray:
            if self._graded:
                return sizes > _FINE * size(centroids)
            return (sizes > _FINE * self.size) & (distance(centroids) < reach + sizes / 2)

        if dim == 2 and self._irregular:
            remeshing = Remeshing(mesh, kept, self.lines, self._seed)
            return remeshing.refined(size, self.size, self._max_cells)
        return refine_to_size(mesh, marked, max_cells=self._max_cells)


def _distance_from(points: NDArray) -> Callable[[NDArray], NDArray]:
    tree = tree_of(points)
    return lambda x: tree.query(x)[0]
