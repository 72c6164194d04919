"""Reads the cracks and their tips off a state. Every method is collective."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.parallel import global_any, on_root
from firedrake_pf.cuts.geometry import corners_above
from firedrake_pf.energy.user_terms import UserTerm
from firedrake_pf.materials.moduli import lame_in_plane
from firedrake_pf.measures.results import Measures
from firedrake_pf.supports.conditions import Supports

from .crack_surfaces import Front, Surface, fronts_of, surface_of
from .findings import CrackShape, Tip
from .front_tips import Fronts
from .integrals import Solid
from .jumps import Faces
from .patch import Arrays, Patch, gather
from .polylines import ZONE_DAMAGE, sharp_lines, with_tips, zone_lines
from .skeleton import Line
from .surroundings import RINGS, USUAL_RADIUS, Surroundings
from .tips import LineTip
from .trail import Trail

T = TypeVar("T")

# Without a strength, cells with less damage than this take no part of a crack's opening.
_SOUND = 0.8
# In 3D the cuts give the surface. It is unknown if over this share of broken cells is far from any.
_UNCUT = 0.1
# Above this share of the shear speed, a tip has no G or K: its own short waves spoil the integrals.
_SLOW = 0.1


class Survey:
    """What it finds is kept until the cracks change, and every rank has it."""

    def __init__(self, measures: Measures, supports: Supports) -> None:
        self._measures, self._energy, self._supports = measures, measures.energy, supports
        self._state, self._cells = measures.state, measures.state.cells
        self._domain, self._fracture = self._energy.domain, self._energy.domain.fracture
        self._kept: dict[str, tuple[list[NDArray], Any]] = {}

    def crack_length(self) -> float:
        if self._state.dim == 2:
            return sum((self._size(line) for line in self._lines()), 0.0)
        if surface := self._surface():
            return float(surface.areas.sum())
        return math.nan if global_any(self._state.comm, self._broken()) else 0.0

    def process_zone_length(self) -> float:
        if self._state.dim == 3 and self._fracture.cohesive:
            return math.nan
        return sum((self._size(line) for line in self._zones()), 0.0)

    def cracks(self) -> list[CrackShape]:
        if self._state.dim == 2:
            return self._curves(self._lines())
        if (surface := self._surface()) is None:
            return []
        return self._with_faces(lambda faces: _sheets(surface, faces))

    def process_zones(self) -> list[CrackShape]:
        return self._curves(self._zones())

    def tip_points(self) -> NDArray:
        if self._state.dim == 3:
            # A closed front ends with its first point again.
            each = (line.points[: len(line.points) - line.is_closed] for line, _ in self._fronts())
            return np.vstack([np.zeros((0, 3)), *each])
        return np.array([end.points[-1] for end in self._ends()]).reshape(-1, 2)

    def trail(self, marks: Sequence[Any]) -> Trail:
        assert self._energy.inertia
        return Trail(marks, self._fracture.length, self._energy.inertia.shear_speed)

    def tips(self, marks: Sequence[Any] = ()) -> list[Tip]:
        """marks: those of the `Trail`, if there is inertia."""
        points = self.tip_points()
        if not (self._energy.inertia and marks):
            return self._tips(points)
        speeds = self.trail(marks).speeds(points)
        running = speeds > _SLOW * self._energy.inertia.shear_speed
        tips = [Tip(point) for point in points] if running.all() else self._tips(points)
        return [
            Tip(tip.point, flag="running", speed=speed) if runs else replace(tip, speed=speed)
            for tip, speed, runs in zip(tips, speeds.tolist(), running, strict=True)
        ]

    def _ends(self) -> list[Line]:
        return [end for line in self._lines() for end in (line.reversed(), line) if end.free[1]]

    def _tips(self, points: NDArray) -> list[Tip]:
        length = self._fracture.length
        usual = USUAL_RADIUS * length
        if self._state.dim == 3:
            fronts = self._fronts()
            return self._near(points, usual, lambda near: Fronts(near, fronts).measured(usual))
        ends = self._ends()
        zones = [_zone_reach(point, self._zones(), length) for point in points]
        radii = [max(usual, 1.1 * zone / RINGS[0][0]) for zone in zones]

        def each(near: Surroundings) -> list[Tip]:
            return [
                LineTip(near, end, self._moduli).measured(
                    np.delete(points, i, 0), zones[i], radii[i]
                )
                for i, end in enumerate(ends)
            ]

        return self._near(points, max(radii, default=0.0), each)

    def _size(self, line: Line) -> float:
        if self._cells.radius is None:
            return float(line.distances[-1])
        return float(np.trapezoid(2 * np.pi * line.points[:, 0], line.distances))

    def _broken(self) -> NDArray:
        return self._cuts()["broken"]

    def _cuts(self) -> dict[str, NDArray]:
        state, is_cut = self._state, self._state.is_cut.dat.data_ro > 0
        sound = state.s.dat.data_ro < self._fracture.threshold
        cut, layer = np.flatnonzero(is_cut), self._domain.layer
        debonded = layer.sharp() if layer else np.zeros_like(is_cut)

        def find() -> dict[str, NDArray]:
            above = np.zeros(self._cells.nodes.shape, dtype=bool)
            above[cut] = corners_above(state, cut)
            n = state.cell_n.dat.data_ro * is_cut[:, None]
            if layer:
                own = debonded[layer.rows]
                above[debonded], n[debonded] = layer.above[own], layer.normals[own]
            broken = is_cut | debonded | ~self._cells.touching(sound)
            return {"is_cut": is_cut | debonded, "above": above, "n": n, "broken": broken}

        in_cuts = (f.dat.data_ro[cut] for f in (state.cell_n, state.cut_m, state.cut_k))
        return self._unless_same("cuts", [debonded, sound, cut, *in_cuts], find)

    def _lines(self) -> list[Line]:
        cells, cuts = self._cells, self._cuts()

        def find() -> list[Line]:
            lines = self._on_patch(cuts["broken"], {}, cuts, sharp_lines)
            near = cells.touching(cells.touched_by(cuts["broken"]))
            return self._on_patch(near, {}, {}, lambda patch: with_tips(lines, patch))

        if not global_any(cells.comm, cuts["broken"]):
            return []
        return self._unless_same("lines", list(cuts.values()), find)

    def _surface(self) -> Surface | None:
        cells, cuts = self._cells, self._cuts()

        def find() -> Surface | None:
            far = cuts["broken"] & ~cells.touching(cells.touched_by(cuts["is_cut"]))
            if cells.comm.allreduce(far.sum() - _UNCUT * cuts["broken"].sum()) > 0:
                return None
            return self._on_patch(cuts["is_cut"], {}, cuts, surface_of)

        if not global_any(cells.comm, cuts["broken"]):
            return None
        return self._unless_same("surface", list(cuts.values()), find)

    def _fronts(self) -> list[Front]:
        if (surface := self._surface()) is None:
            return []
        find = partial(on_root, self._state.comm, lambda: fronts_of(surface))
        return self._unless_same("fronts", [surface.points], find)

    def _zones(self) -> list[Line]:
        state = self._state
        if state.dim == 3 or not self._fracture.cohesive:
            return []
        nodal = {
            "s": state.s.dat.data_ro_with_halos,
            "profile": state.profile.dat.data_ro_with_halos,
        }

        def find() -> list[Line]:
            sharp, length = self._lines(), self._fracture.length
            held = self._cells.with_halos(self._supports.constraints.where.sum(1, float)) > 0
            damaged = self._cells.touching(state.s.dat.data_ro > ZONE_DAMAGE)
            return self._on_patch(
                damaged, nodal | {"held": held}, {}, lambda p: zone_lines(p, sharp, length)
            )

        if not global_any(state.comm, state.s.dat.data_ro > ZONE_DAMAGE):
            return []
        return self._unless_same("zones", [*nodal.values(), self._broken()], find)

    def _curves(self, lines: list[Line]) -> list[CrackShape]:
        def curve(line: Line, faces: Faces) -> CrackShape:
            normals = line.tangents @ [[0, 1], [-1, 0]]
            parting = faces.parting(line.points, normals, line.sizes)
            return CrackShape(line.points.copy(), *parting, self._size(line))

        return self._with_faces(lambda faces: [curve(x, faces) for x in lines]) if lines else []

    def _with_faces(self, action: Callable[[Faces], T]) -> T:
        state, cells, cuts = self._state, self._cells, self._cuts()
        u, s, profile = (f.dat.data_ro_with_halos for f in (state.u, state.s, state.profile))

        def find() -> Any:
            # A cohesive crack opens across all of its damage, except the flanks of a sharp one.
            soft = cells.mean(s - profile) > ZONE_DAMAGE / 2 if self._fracture.cohesive else False
            if layer := self._domain.layer:
                soft |= layer.parted.dat.data_ro > 0
            near = unsound = soft | cuts["broken"] | (cells.mean(s) > _SOUND)
            for _ in range(3):
                near = cells.touching(cells.touched_by(near))
            return gather(cells, near, {"u": u}, cuts | {"sound": ~unsound})

        patch = self._unless_same("faces", [u, s, profile, *cuts.values()], find)
        small = self._domain.kinematics.small_strain
        return on_root(state.comm, lambda: action(Faces(patch, patch.in_cells["sound"], small)))

    def _near(
        self, points: NDArray, radius: float, action: Callable[[Surroundings], list[Tip]]
    ) -> list[Tip]:
        """Act on all cells that have a node within a radius of some tips."""
        if not len(points):
            return []
        if any(_acts_inside(term) for term in self._energy.terms):
            return [Tip(point, flag="own term") for point in points]
        cells, parts = self._cells, self._domain.parts
        reach = radius + self._fracture.length
        near = tree_of(points).query(cells.owned_points, distance_upper_bound=reach)[0] <= reach
        materials, revolved = [part.region.material for part in parts], cells.radius is not None
        own = self._cuts() | self._loading() | {"material": np.zeros(len(cells.nodes), int)}
        for part in parts:
            own["material"][part.cells.rows] = materials.index(part.region.material)

        def act(patch: Patch) -> list[Tip]:
            if patch.in_cells["broken"].all():
                return [Tip(point, flag="near crack") for point in points]
            solid = Solid(patch, self._domain.kinematics.small_strain, revolved)
            return action(Surroundings(solid, self._fracture.length))

        return self._on_patch(cells.touching(near), self._supported(), own, act)

    def _moduli(self, part: int) -> tuple[float, float] | None:
        return lame_in_plane(self._domain.parts[part].region.material, self._domain.dim)

    def _loading(self) -> dict[str, NDArray]:
        """The stress and the energy of each cell, and the loads inside the body."""
        energy, count = self._energy, len(self._cells.nodes)
        own = {"P": energy.stress.array(), "W": energy.stored.array()}
        own |= {"pressure": np.zeros(count), "body_force": np.zeros((count, self._state.dim))}
        if not (self._fracture.cohesive or self._fracture.frozen):
            # Diffuse damage is 2εW/Gc, and its surface energy is W times that.
            diffuse = 2 * self._fracture.length * own["W"].clip(0) / self._Gc
            damage = self._cells.mean(self._state.s.dat.data_ro_with_halos)
            own["W"] = own["W"] * (1 + np.minimum(diffuse, damage))
        if energy.prestrain:
            own["prestrain"] = self._state.prestrain.dat.data_ro
            own["prestrain_stress"] = energy.prestrain_stress.array()
        if self._cells.radius is not None:
            own["hoop"] = np.asarray(self._measures.lateral_stress())
        own |= {name: means.array() for name, means in self._inner_loads.items()}
        if inertia := energy.inertia:
            own["body_force"] = own["body_force"] + inertia.body_force()
        return own

    @cached_property
    def _Gc(self) -> NDArray:
        return self._domain.by_cell("Gc")

    @cached_property
    def _inner_loads(self) -> dict[str, Any]:
        given = self._supports.crack_pressure, self._supports.forces.body_force
        return {
            name: self._domain.cell_means(lambda part, load=load: load)  # type: ignore[misc]
            for name, load in zip(("pressure", "body_force"), given, strict=True)
            if load is not None
        }

    def _supported(self) -> dict[str, NDArray]:
        """At the nodes: u, and how each is held or loaded."""
        cells, supports = self._cells, self._supports
        loaded, mirror = np.zeros((2, len(cells.owned_points)), dtype=bool)
        held = supports.constraints.where.copy()
        for each in supports.acting:
            loaded |= each.place.nodes & bool(each.boundary.has_forces)
            mirror |= each.place.nodes & bool(each.boundary.symmetry)
        for platen in self._energy.platens:
            loaded |= platen.limit.dat.data_ro > 0
        flags = {"loaded": loaded, "held": held, "mirror": mirror}
        nodal = {name: cells.with_halos(1.0 * x) > 0 for name, x in flags.items()}
        return nodal | {"u": self._state.u.dat.data_ro_with_halos}

    def _on_patch(
        self, flags: NDArray, at_nodes: Arrays, in_cells: Arrays, action: Callable[[Patch], T]
    ) -> T:
        patch: Any = gather(self._cells, flags, at_nodes, in_cells)
        return on_root(self._state.comm, lambda: action(patch))

    def _unless_same(self, name: str, inputs: list[NDArray], find: Callable[[], T]) -> T:
        """What was found for the same inputs, or else anew."""
        before, found = self._kept.get(name, ([], None))
        same = bool(before) and all(map(np.array_equal, before, inputs))
        if global_any(self._state.comm, not same):
            self._kept[name] = [values.copy() for values in inputs], (found := find())
        return cast(T, found)


def _sheets(surface: Surface, faces: Faces) -> list[CrackShape]:
    opening, slip = faces.parting(surface.points, surface.normals, surface.sizes)
    parts, sheets = surface.parts, []
    for part in range(parts.max() + 1):
        own, rows = parts == part, parts[surface.triangles[:, 0]] == part
        triangles, area = own.cumsum()[surface.triangles[rows]] - 1, surface.areas[rows].sum()
        sheets.append(CrackShape(surface.points[own], opening[own], slip[own], area, triangles))
    return sheets


def _zone_reach(tip: NDArray, zones: list[Line], length: float) -> float:
    """How far from a tip its process zone ends."""
    distances = [np.linalg.norm(zone.points - tip, axis=1) for zone in zones]
    return max((own.max() for own in distances if own.min() < length), default=0.0)


def _acts_inside(term: Any) -> bool:
    """The integrals know nothing of such a term's forces."""
    return isinstance(term, UserTerm) and bool(term.form.integrals_by_type("cell"))
