"""Decides where the mesh must be finer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.parallel import global_any, global_max, global_min, warn
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.given_field import GivenField
from firedrake_pf.fields.layer import Layer
from firedrake_pf.fields.state import State, Values
from firedrake_pf.meshing import mesh_info, refine_to_size
from firedrake_pf.meshing.geometry.strips import thickness_of
from firedrake_pf.meshing.refine.insertion import with_nodes_at
from firedrake_pf.meshing.refine.remeshing import Remeshing
from firedrake_pf.meshing.refine.scatter import Tips
from firedrake_pf.meshing.refine.transfer import Transfer
from firedrake_pf.model.crack_laws import law_of
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.patches import Patch, Patches
from firedrake_pf.problem.settings import Settings, default_crack_size

from .fronts import front_points, notch_points
from .heading import before_last_stretch, points_ahead
from .sizing import Distance, Sizing, distance_from, graded

# Meshers miss the size that they are asked for, so only cells this much larger count as coarse.
_COARSE = 1.5
# Bisection goes on down to this factor, well below _COARSE, or it would soon be needed again.
_FINE = 1.2
# A crack is forming where s exceeds a bar's peak damage of 1/4, or varies by _FORMING_SLOPE over ε.
_FORMING_DAMAGE, _FORMING_SLOPE = 0.3, 0.1
# Refinement reaches this many ε ahead, by dimension, as each new mesh is costly to set up.
_AHEAD = {2: 3.0, 3: 1.5}
# Cells are fine within this many ε of the initial tips. In 2D they then grow by 1/8 of the
# distance, which makes a body about 2% too stiff. In 3D that would take too many cells.
_AROUND_TIPS = {2: 4.0, 3: 1.5}
# Before step 0 no crack runs and the coarse spots cover the flanks, so this many ε is enough.
_AROUND_AT_START = 0.5
# Cells of mean damage _CRACKED are in a crack, which is too tough if they exceed _UNRESOLVED ε.
_CRACKED, _UNRESOLVED = 0.9, 1.1
# An estimate from a coarse cell is rough, so the temperature divides it at most so many times.
_AT_ONCE = 4
_COARSE_FOR_HEAT = (
    "the mesh is too coarse for the temperature, and is not refined. Make it finer where the "
    "temperature is steep."
)


class Refiner:
    """Under the stress rule, refined cells form no straight rows and grow gently away from tips.
    Other models get the plain bisection with which they were released, unless a seed is given."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._max_cells, fracture = problem, settings.max_cells, problem.fracture
        self.length, self._frozen = fracture.length, fracture.frozen
        self.size = settings.crack_size or default_crack_size(self.length)
        self._warned_of_heat = False
        self._touching: Sequence[NDArray] = ()
        self.enabled = settings.refine and not fracture.frozen
        self._given_seed, self._tips = settings.seed, Tips(np.zeros((0, 2)), np.zeros((0, 2)))

    def with_places(self, mesh: Any, touching: Sequence[NDArray] = ()) -> Any:
        """A mesh that has nodes at the problem's points and at those where platens are `touching`,
        and edges along its lines."""
        self._touching = touching
        return with_nodes_at(mesh, *self._places(mesh.geometric_dimension))

    def around_cracks(
        self, mesh: Any, cracks: Sequence[Crack], interfaces: Sequence[Patch] = ()
    ) -> Any:
        """A mesh that is refined for the initial cracks and interfaces, or `mesh` if it is."""
        if not self.enabled:
            return mesh
        cracks = [crack.at_resolution(self.size) for crack in cracks]
        cells, patches = Cells(mesh), [patch for crack in cracks for patch in crack.patches]
        search = Patches([*patches, *interfaces]) if patches or interfaces else None

        def distance(points: NDArray) -> NDArray:
            return search.nearest(points, tie=0.0)[0] if search else np.full(len(points), np.inf)

        coarse = (cells.sizes > _COARSE * self.size) & (distance(cells.centroids) < cells.sizes)
        if not (self._graded or global_any(mesh.comm, coarse)):
            return mesh
        self._tips = front_points(patches, cells, self.size)
        tips = np.vstack([self._tips.points, notch_points(cells)])
        sizing, strips = (
            self._sizing(distance, 1, tips, _AROUND_TIPS[cells.dim]),
            self._in_strips(cells, cracks),
        )
        if self._may_move_nodes(cells):
            remeshing, fixed = (
                self._remeshing(mesh, strips),
                np.reshape(self._places(2)[0], (-1, 2)),
            )
            return remeshing.without_rows(sizing, self.size, self._tips, fixed, self._max_cells)
        return self._refine(mesh, sizing, strips)[0] if search or len(tips) else mesh

    def around_ridges(self, mesh: Any, initial_d: Any, threshold: float) -> Any:
        """A mesh that is fine where the cracks of a given field pass between nodes."""
        while self.enabled and initial_d is not None:
            cells = Cells(mesh)
            ridges = GivenField(initial_d, cells).ridges(threshold, self.length)
            coarse = cells.sizes[ridges.cells] > _COARSE * self.size
            if not global_any(mesh.comm, coarse):
                break
            tops = np.concatenate(mesh.comm.allgather(ridges.points))
            sizing = self._sizing(distance_from(tops), 1, tops, _AHEAD[cells.dim])
            coarser, mesh = mesh, self._refine(mesh, sizing, self._in_strips(cells, ()))[0]
            if mesh is coarser:
                break
        return mesh

    def warn_of_resolution(self, state: State, layer: Layer | None) -> None:
        sizes = state.cells.sizes
        cracked = state.cells.mean(state.s.dat.data_ro_with_halos) > _CRACKED
        if layer:
            cracked[layer.rows] = True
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

    def coarse_spots(self, state: State, damage: NDArray, protected: NDArray) -> NDArray:
        """Points, the same on all ranks, where damage is forming in coarse cells.

        Damage is steep at the edge of the `protected` cells, but no crack is forming there.
        """
        cells = state.cells
        coarse = np.flatnonzero(cells.sizes > _COARSE * self.size)
        s = damage[cells.nodes.T.take(coarse, axis=1)]
        # A coarse cell understates the damage at a crack's tip by about its size over ε.
        steepness = np.ptp(s, axis=0) * np.maximum(cells.sizes[coarse] / self.length, 1)
        forming = (s.max(0) > _FORMING_DAMAGE) | ((steepness > _FORMING_SLOPE) & ~protected[coarse])
        nodes = cells.nodes[coarse[forming], s[:, forming].argmax(0)]
        return np.concatenate(state.comm.allgather(cells.points[np.unique(nodes)]))

    def coarse_among(self, state: State, flags: NDArray) -> NDArray:
        """The middles of the flagged cells that are coarse, the same on all ranks."""
        cells = state.cells
        own = cells.centroids[flags & (cells.sizes > _COARSE * self.size)]
        return np.concatenate(state.comm.allgather(own))

    def around_points(
        self, state: State, points: NDArray, start: Values, started: bool
    ) -> tuple[Any, Transfer]:
        """start: the state at the start of the step. started: whether that is beyond step 0."""
        reach, tips = _AROUND_AT_START, points[:0]
        if started:
            reach = _AHEAD[state.dim]
            before = (
                before_last_stretch(state, points, self.length)
                if "velocity" in start
                else start["s"]
            )
            tips = points = np.vstack([points, points_ahead(state, before, self.length)])
        sizing = self._sizing(distance_from(points), reach, tips, reach)
        try:
            mesh, transfer = self._refine(state.mesh, sizing, _cracked(state, start))
        except InputError as error:
            raise ConvergenceError(f"the mesh cannot follow the crack: {error}") from None
        if mesh is state.mesh:
            raise ConvergenceError("the mesh cannot follow the crack: it has no room for a node")
        return mesh, transfer

    def to_sizes(self, state: State, wanted: NDArray, start: Values) -> tuple[Any, Transfer] | None:
        """A mesh with the sizes that the temperature wants for each cell. None if it has them."""
        cells, mesh = state.cells, state.mesh
        if not global_any(state.comm, cells.sizes > _COARSE * wanted):
            return None
        if not self.enabled:
            if not self._warned_of_heat:
                self._warned_of_heat = True
                warn(state.comm, _COARSE_FOR_HEAT)
            return None
        # All that are nearly too coarse go with them, as each new mesh is costly to set up.
        own = np.c_[cells.centroids, np.maximum(wanted, cells.sizes / _AT_ONCE)][
            cells.sizes > wanted
        ]
        found = np.vstack(state.comm.allgather(own))
        sizing, finest = graded(found[:, :-1], found[:, -1]), found[:, -1].min()
        try:
            if state.dim == 2:
                no_tips = Tips(np.zeros((0, 2)), np.zeros((0, 2)))
                remeshing = self._remeshing(mesh, _cracked(state, start))
                finer = remeshing.refined(sizing, finest, no_tips, self._max_cells)
            else:
                finer = refine_to_size(
                    mesh,
                    lambda centroids, sizes: sizes > _FINE * sizing(centroids),
                    max_cells=self._max_cells,
                    seed=self._seed(mesh) or None,
                )
        except InputError as error:
            raise ConvergenceError(f"the mesh cannot follow the temperature: {error}") from None
        return None if finer[0] is mesh else finer

    @property
    def _graded(self) -> bool:
        return law_of(self._problem.fracture).grades_mesh

    def _may_move_nodes(self, cells: Cells) -> bool:
        """Nodes stay put in a user's mesh, and where a crack is given by its nodal values."""
        if not (self._graded and cells.dim == 2 and mesh_info(cells.mesh).generated):
            return False
        initial_d = self._problem.initial_d
        return initial_d is None or GivenField(initial_d, cells).is_formula

    def _seed(self, mesh: Any) -> int:
        return mesh_info(mesh).seed if self._given_seed is None else self._given_seed

    def _places(self, dim: int) -> tuple[list[NDArray], list[NDArray]]:
        """Return the problem's points and lines. Malformed ones are skipped, and refused later."""
        points = [np.asarray(boundary.point) for boundary in self._problem.boundaries]
        points += [point for gauge in self._problem.gauges for point in gauge.places]
        points += self._touching
        lines = [np.asarray(boundary.line) for boundary in self._problem.boundaries]
        return (
            [point for point in points if point.shape == (dim,)],
            [line for line in lines if line.shape == (2, dim) and np.ptp(line, axis=0).any()],
        )

    def _in_strips(self, cells: Cells, cracks: Sequence[Crack]) -> NDArray:
        """Flags the cells that make a mesh conform to its cracks."""
        inside, middles = np.zeros(len(cells.nodes), dtype=bool), Balls(cells.centroids)
        for crack in cracks:
            half = thickness_of(crack, self.size) / 2
            nearby = Patches(crack.patches).near(middles, half)
            for patch, near in zip(crack.patches, nearby, strict=True):
                near = near[np.abs(patch.height(cells.centroids[near])) < half]
                inside[near] |= patch.covers(cells.centroids[near], 0.0)
        return inside & (cells.sizes <= _COARSE * self.size)

    def _sizing(self, to_cracks: Distance, reach: float, tips: NDArray, radius: float) -> Sizing:
        """reach, radius: in units of ε."""
        to_tips = distance_from(tips if self._graded else tips[:0])
        return Sizing(self.size, to_cracks, reach * self.length, to_tips, radius * self.length)

    def _remeshing(self, mesh: Any, cracked: NDArray) -> Remeshing:
        return Remeshing(mesh, cracked, _COARSE * self.size, self._places(2)[1], self._seed(mesh))

    def _refine(self, mesh: Any, sizing: Sizing, cracked: NDArray) -> tuple[Any, Transfer]:
        """cracked: flags the cells of cracks, which must keep their outline."""
        seed = self._seed(mesh)
        if (self._graded or seed) and mesh.geometric_dimension == 2:
            return self._remeshing(mesh, cracked).refined(
                sizing, self.size, self._tips, self._max_cells
            )

        def marked(centroids: NDArray, sizes: NDArray) -> NDArray:
            near = sizing.to_cracks(centroids) < sizing.reach + sizes / 2
            graded = self._graded & (sizes > _FINE * sizing(centroids))
            return graded | (near & (sizes > _FINE * self.size))

        # Splitting edges off their midpoints costs a fifth more cells, and straightens no front.
        return refine_to_size(mesh, marked, max_cells=self._max_cells, seed=seed or None)


def _cracked(state: State, start: Values) -> NDArray:
    """Flags the cells of the cracks, now or at the start of the step."""
    cut = (state.is_cut.dat.data_ro > 0) | (start["is_cut"] > 0)
    if (parted := state.functions().get("parted")) is not None:
        cut |= parted.dat.data_ro > 0
    return cut | ~state.cells.touching(start["s_low"] < 1)
