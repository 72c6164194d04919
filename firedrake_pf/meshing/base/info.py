"""The names and numbers of a mesh's boundaries, regions and tagged points."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core import topology
from firedrake_pf.core.checks import suggestion
from firedrake_pf.core.errors import InputError

from .netgen_tables import netgen_names
from .plex import CELL_LABEL, FACET_LABEL, set_strata, strata
from .simplices import facets_of
from .surfaces import Surface

Ids = tuple[int, ...]
_ATTRIBUTE = "_firedrake_pf_info"


@dataclass(frozen=True)
class Group:
    """A set of facets, cells or points as the user knows it: by a name, a number or both.

    of_nodes: a list of nodes, which also stands for the edges and facets between them.
    """

    name: str | None = None
    number: int | None = None
    of_nodes: bool = field(default=False, compare=False)

    @property
    def label(self) -> str:
        return self.name or str(self.number)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Nodes, edges or facets of a group that are not on the boundary, or have no area there.

    They are kept by position, which outlasts refinement and any sharing between ranks.

    corners: their coordinates, indexed by piece, corner and axis.
    beside: a point inside a cell that has the piece. It tells the lips of a slit apart.
    """

    group: Group
    corners: NDArray
    beside: NDArray

    @property
    def dim(self) -> int:
        return self.corners.shape[1] - 1


@dataclass(frozen=True, eq=False)
class MeshInfo:
    """What the ids of a mesh stand for. It is the same on all ranks.

    On the meshes of this package a facet or cell has at most one id. Where groups overlap, the
    overlap has an id of its own, which belongs to each of them.

    has_untagged_cells: whether some cells belong to no region.
    points: the coordinates of the nodes of each tagged point or node set, one node to a row.
    surfaces: the true shapes of boundaries by id, where they are known.
    pieces: all else that is tagged, beside cells and the facets of the boundary.
    refusals: why a group, or every "boundary" or "region", must not be used.
    unsure_area: the groups of nodes whose facets had to be guessed, so that they take no force.
    cautions: what to tell whoever uses a group, or under "" whoever reads the mesh.
    hint: where tags that are missing might be found.
    seed: chooses among the meshes that refinement could make of it.
    generated: whether it is one of our shapes, whose inner nodes a simulation may move.
    axisymmetric: whether it is the section of a body of revolution, with the radius x.
    """

    boundary_groups: Mapping[Group, Ids]
    region_groups: Mapping[Group, Ids]
    has_untagged_cells: bool
    points: Mapping[str, NDArray] = field(default_factory=dict)
    surfaces: Mapping[int, Surface] = field(default_factory=dict)
    pieces: Sequence[Pieces] = ()
    refusals: Mapping[Group | str, str] = field(default_factory=dict)
    unsure_area: frozenset[Group] = frozenset()
    cautions: Mapping[Group | str, str] = field(default_factory=dict)
    hint: str = ""
    seed: int = 0
    generated: bool = False
    axisymmetric: bool = False

    @property
    def boundaries(self) -> dict[str, Ids]:
        return _by_label(self.boundary_groups)

    @property
    def regions(self) -> dict[str, Ids]:
        return _by_label(self.region_groups)

    @property
    def region_numbers(self) -> Ids:
        return _union(self.region_groups.values())

    def boundary_ids(self, tag: str | int) -> Ids:
        """The ids, for ds and DirichletBC, of the boundary with this name or number."""
        if ids := self.select(tag).ids:
            return ids
        raise InputError(
            f"{_unknown('boundary', tag, self.boundary_groups)} {tag!r} tags nodes that form no "
            "part of the boundary."
        )

    def region_ids(self, tag: str | int) -> Ids:
        """The ids, for dx, of the region with this name or number."""
        self._refuse("region")
        found = _matching(self.region_groups, tag)
        if not found:
            raise InputError(f"{_unknown('region', tag, self.region_groups)} {self.hint}".strip())
        return _union(self.region_groups[group] for group in found)

    def select(self, tag: str | int) -> "Selection":
        """All that a name stands for. Of the dimensions that share a number, the highest wins."""
        self._refuse("boundary")
        known = dict.fromkeys([*self.boundary_groups, *(piece.group for piece in self.pieces)])
        found = _matching(known, tag)
        if not found:
            advice = self.hint or ("" if self.boundary_groups else "Select its facets with a box.")
            raise InputError(f"{_unknown('boundary', tag, known)} {advice}".strip())
        ids = _union(self.boundary_groups.get(group, ()) for group in found)
        pieces = [piece for piece in self.pieces if piece.group in found]
        if pieces and all(str(group.number) == _folded(tag) for group in found):
            highest = pieces[0].beside.shape[1] - 1 if ids else max(p.dim for p in pieces)
            named = {piece.group for piece in pieces if piece.dim == highest}
            found = [g for g in found if g in named or g in self.boundary_groups]
            pieces = [
                p for p in pieces if p.dim == highest or (p.group.of_nodes and p.group in found)
            ]
        self._refuse(*found)
        return Selection(found, ids, pieces)

    def _refuse(self, *subjects: Group | str) -> None:
        for subject in subjects:
            if subject in self.refusals:
                raise InputError(self.refusals[subject])


class Selection(NamedTuple):
    groups: list[Group]
    ids: Ids
    pieces: list[Pieces]


def mesh_info(mesh: Any) -> MeshInfo:
    """The boundaries and regions of any Firedrake mesh. The first call is collective."""
    if _ATTRIBUTE not in vars(mesh):
        attach_info(mesh, _from_labels(mesh))
    return vars(mesh)[_ATTRIBUTE]


def attach_info(mesh: Any, info: MeshInfo) -> None:
    """Give a mesh the names of another with the same ids, as after loading a checkpoint."""
    setattr(mesh, _ATTRIBUTE, info)


def _from_labels(mesh: Any) -> MeshInfo:
    plex, comm = mesh.topology_dm, mesh.comm
    exterior = topology.outer_facet_points(mesh)
    cells = np.arange(*plex.getHeightStratum(0))
    # Firedrake leaves out the label of a netgen mesh's only region.
    if hasattr(mesh, "netgen_mesh") and not any(comm.allgather(bool(strata(plex, CELL_LABEL)))):
        set_strata(plex, CELL_LABEL, {1: cells})

    def groups(label: str, points: NDArray, codimension: int) -> dict[Group, Ids]:
        local = [i for i, tagged in strata(plex, label).items() if np.isin(tagged, points).any()]
        names = comm.bcast(_netgen_names(mesh, codimension) if comm.rank == 0 else None)
        return {Group(names.get(i), i): (i,) for i in _union(comm.allgather(local))}

    tagged = np.concatenate([cells[:0], *strata(plex, CELL_LABEL).values()])
    untagged = any(comm.allgather(not np.isin(cells, tagged).all()))
    boundaries, regions = groups(FACET_LABEL, exterior, 1), groups(CELL_LABEL, cells, 0)
    inner = []
    if mesh.ufl_cell().is_simplex:
        names = comm.bcast(_netgen_names(mesh, 1) if comm.rank == 0 else None)
        labelled = {i: np.setdiff1d(f, exterior) for i, f in strata(plex, FACET_LABEL).items()}
        for i in _union(comm.allgather([i for i, facets in labelled.items() if len(facets)])):
            inner.append(facets_as_pieces(mesh, Group(names.get(i), i), labelled.get(i, [])))
    return MeshInfo(boundaries, regions, untagged, pieces=[p for p in inner if len(p.corners)])


def facets_as_pieces(mesh: Any, group: Group, facets: ArrayLike) -> Pieces:
    """Make pieces of each rank's DMPlex points `facets`, one per adjacent cell. Collective."""
    nodes = topology.cell_nodes(mesh.coordinates.function_space())
    opposite = topology.cell_points(mesh)[: len(nodes), -1 - nodes.shape[1] : -1]
    chosen = np.flatnonzero(np.isin(opposite, facets))
    points = mesh.coordinates.dat.data_ro_with_halos
    own = points[facets_of(nodes)[chosen]], points[nodes[chosen // nodes.shape[1]]].mean(1)
    return Pieces(group, *(np.concatenate(mesh.comm.allgather(part)) for part in own))


def _netgen_names(mesh: Any, codimension: int) -> dict[int, str]:
    source = getattr(mesh, "netgen_mesh", None)
    return {} if source is None else netgen_names(source, codimension)


def _union(ids: Iterable[Iterable[int]]) -> Ids:
    return tuple(sorted({i for some in ids for i in some}))


def _by_label(groups: Mapping[Group, Ids]) -> dict[str, Ids]:
    table: dict[str, Ids] = {}
    for group, ids in groups.items():
        table[group.label] = _union([table.get(group.label, ()), ids])
    return table


def _folded(tag: str | int) -> str:
    return unicodedata.normalize("NFKC", str(tag)).strip().casefold()


def _matching(groups: Iterable[Group], tag: str | int) -> list[Group]:
    text = _folded(tag)
    exact = [group for group in groups if group.name == tag]
    named = [group for group in groups if group.name and _folded(group.name) == text]
    numbered = [g for g in groups if g.number is not None and str(g.number) == text]
    found = (exact or named or numbered) if isinstance(tag, str) else (numbered or named)
    spellings = sorted({unicodedata.normalize("NFKC", group.label) for group in found})
    if found is named and len(spellings) > 1:
        raise InputError(f"{tag!r} could mean {' or '.join(spellings)}: use the exact letter case.")
    return found


def _unknown(kind: str, tag: str | int, groups: Iterable[Group]) -> str:
    labels = list(dict.fromkeys(group.label for group in groups))
    if not labels:
        return f"the mesh has no {kind} {tag!r}, nor any other tagged {kind}."
    listed = []
    for label in labels:
        numbers = [str(g.number) for g in groups if g.name == label and g.number is not None]
        listed.append(f"{label} ({', '.join(numbers)})" if numbers else label)
    hint = "" if str(tag).isdigit() else suggestion(str(tag), labels)
    return f"the mesh has no {kind} {tag!r}. It has: {', '.join(listed)}.{hint}"
