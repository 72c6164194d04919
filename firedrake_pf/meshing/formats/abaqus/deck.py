"""The parts, instances and sets that the keywords of an Abaqus deck define."""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.elements import Kind

from . import keywords
from .cards import Card, fields, numbers

_CLOSED = ("part", "instance", "assembly")


@dataclass(frozen=True, eq=False)
class Members:
    """Numbered nodes or elements of one instance ("" for the set's own), and a surface's face.

    numbers: a list of them, or a range that may hold numbers which nothing has.
    """

    instance: str
    numbers: NDArray | range
    face: str = ""


@dataclass
class NamedSet:
    name: str
    internal: bool
    members: list[Members] = field(default_factory=list)


@dataclass
class Scope:
    """A part, an instance of one, or the model itself. Each numbers its nodes in its own way.

    elements: their kind, or None for a user element, and rows of their number and their nodes.
    others: the numbers of elements that are no material, such as masses and springs.
    checks: the cards that may or may not touch the body, for whoever knows it.
    """

    name: str = ""
    nodes: NDArray = field(default_factory=lambda: np.zeros((0, 4)))
    elements: list[tuple[Kind | None, NDArray]] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    sets: dict[tuple[str, str], NamedSet] = field(default_factory=dict)
    checks: list[Card] = field(default_factory=list)

    def add(self, kind: str, name: str, members: list[Members], internal: bool = False) -> None:
        named = self.sets.setdefault((kind, name.casefold()), NamedSet(name, internal))
        # Sets that list themselves would double with each line.
        distinct = {(m.instance, id(m.numbers), m.face): m for m in [*named.members, *members]}
        named.members = list(distinct.values())


class Deck:
    """`scopes` has the model under the key "", and its instances under their folded names."""

    def __init__(self, cards: list[Card]) -> None:
        if not any(card.keyword == "node" for card in cards):
            raise InputError(
                "it is not an Abaqus deck with a mesh, as it has no *NODE. If it is an AVS UCD "
                "mesh, let its name end in .avs."
            )
        self.scopes = {"": Scope()}
        self._parts: dict[str, Scope] = {}
        self._user_nodes: dict[str, int] = {}
        self._open: list[Card] = []
        self._scope, in_step = self.scopes[""], False
        for card in cards:
            in_step = card.keyword == "step" or (in_step and card.keyword != "endstep")
            self._take(card, in_step)
        if self._open:
            raise InputError(f"it is truncated inside {self._open[-1].typed}. Export it again.")
        if len(self.scopes) == 1 and len(self._parts) == 1:
            self.scopes |= self._parts

    def named(self, scope: Scope, kind: str, text: str, own: str = "") -> list[Members] | None:
        """The members of a set, or the one with a number. Either may follow an instance's name."""
        instance, name = own, text.casefold()
        if (kind, name) not in (self.scopes[own] if own else scope).sets and "." in name:
            # The longest fit, since names may hold dots, and may follow the assembly's.
            fits = [key for key in self.scopes if key and f".{key}." in f".{name}"]
            instance = max(fits, key=len, default=name.partition(".")[0])
            name = f".{name}".partition(f".{instance}.")[2]
        if instance and instance not in self.scopes:
            return None
        if name.isdecimal():
            return [Members(instance, np.array([int(name)]))]
        found = (self.scopes[instance] if instance else scope).sets.get((kind, name))
        if found is None:
            return None
        return [replace(m, instance=m.instance or instance) for m in found.members]

    def _take(self, card: Card, in_step: bool) -> None:
        keyword = card.keyword
        if keyword in _CLOSED:
            self._begin(card)
        elif keyword.startswith("end") and keyword[3:] in _CLOSED:
            self._end(card)
        elif keyword == "node":
            self._nodes(card)
        elif keyword == "element":
            self._elements(card)
        elif keyword in ("nset", "elset"):
            self._set(card)
        elif keyword == "surface":
            self._surface(card)
        elif keyword == "userelement":
            self._user_nodes[card.option("type").upper()] = int(card.option("nodes"))
        elif keyword in ("contactpair", "rigidbody", *keywords.SECTIONS):
            self._scope.checks.append(card)
        elif keyword in keywords.CONSTRAINTS:
            raise constraint_error(card.typed)
        elif (keyword == "system" and card.lines) or not (keyword in keywords.KNOWN or in_step):
            raise InputError(
                f"{card.typed[:40]} is not read, and might change the mesh. Export one plain mesh "
                "without it, or delete it if it does not."
            )

    def _begin(self, card: Card) -> None:
        self._open.append(card)
        if card.keyword == "part":
            self._scope = self._parts[card.option("name").casefold()] = Scope()
        elif card.keyword == "instance":
            name, part = card.option("name"), self._parts.get(card.option("part").casefold())
            if part is None or name.casefold() in self.scopes:
                raise InputError(f"its instance {name} comes twice, or its part is not defined.")
            self._scope = self.scopes[name.casefold()] = replace(copy.deepcopy(part), name=name)

    def _end(self, card: Card) -> None:
        if not self._open or self._open[-1].keyword != card.keyword[3:]:
            raise InputError(f"its {card.typed} closes nothing. Export it again.")
        if (begun := self._open.pop()).keyword == "instance":
            _place(self._scope.nodes[:, 1:], begun.lines)
        self._scope = self.scopes[""]

    def _nodes(self, card: Card) -> None:
        if not card.options.get("system", "R").upper().startswith("R"):
            raise InputError("its nodes are not in Cartesian coordinates: export them so.")
        rows = np.array([numbers(line, 4) for line in card.lines]).reshape(-1, 4)
        self._scope.nodes = np.vstack([self._scope.nodes, rows])
        if "nset" in card.options:
            self._scope.add("nset", card.option("nset"), [Members("", rows[:, 0].astype(np.int64))])

    def _elements(self, card: Card) -> None:
        name, scope = card.option("type").upper().replace(" ", ""), self._scope
        links = keywords.LINKS.fullmatch(name) or self._user_nodes.get(name, 3) < 3
        if links or keywords.INERT.fullmatch(name):
            labels = np.array([int(fields(line)[0]) for line in card.lines], dtype=np.int64)
            scope.others += labels.tolist()
            scope.checks += [card] if links else []
        elif card.lines:
            kind, count = None, self._user_nodes.get(name)
            if count is None:
                kind, count = keywords.element_type(name)
            rows = _records(card, 1 + count)
            # A three-node line has its middle node in the middle.
            scope.elements.append((kind, rows[:, [0, 1, -1]] if kind == elements.LINE else rows))
            labels = rows[:, 0]
        if "elset" in card.options and card.lines:
            scope.add("elset", card.option("elset"), [Members("", labels)])

    def _set(self, card: Card) -> None:
        kind, own = card.keyword, card.options.get("instance", "").casefold()
        # Neper names the part as the instance, in the part's own sets.
        if self._parts.get(own) is self._scope:
            own = ""
        if own and own not in self.scopes:
            raise InputError(f"it uses the instance {card.options['instance']} before defining it.")
        members = []
        if kind == "nset" and "elset" in card.options:
            members = self._used("elset", card.option("elset"), own, "NODES")
        if "generate" in card.options:
            for first, last, step in (map(int, numbers(line, 3)) for line in card.lines):
                members.append(Members(own, range(first, last + 1, step or 1)))
                if not 0 < first <= last or step < 0:
                    raise InputError(f"its set {card.option(kind)} generates no numbers.")
        else:
            texts = [text for line in card.lines for text in fields(line) if text]
            listed = np.array([int(text) for text in texts if text.isdecimal()], dtype=np.int64)
            members.append(Members(own, listed))
            members += [m for t in texts if not t.isdecimal() for m in self._used(kind, t, own)]
        self._scope.add(kind, card.option(kind), members, "internal" in card.options)

    def _surface(self, card: Card) -> None:
        """Analytical surfaces, and those cut from others, stay undefined: no boundary has them."""
        source = card.options.get("type", "element").lower()
        rows, members = [fields(line) for line in card.lines], []
        combined = card.options.get("combine", "").lower()
        if "crop" in card.options or not "union".startswith(combined):
            return
        if combined:
            kind = "surface"
            parts = [self.named(self._scope, kind, text) for row in rows for text in row if text]
            if None in parts:
                return
            members = [member for part in parts for member in part or ()]
        elif "element".startswith(source):
            kind = "surface"
            for text, face, *_ in ([*row, ""] for row in rows if row):
                members += self._used("elset", text, "", face.upper())
        elif "node".startswith(source):
            kind = "nset"
            members = [member for row in rows if row for member in self._used(kind, row[0])]
        else:
            return
        self._scope.add(kind, card.option("name"), members, "internal" in card.options)

    def _used(self, kind: str, text: str, own: str = "", face: str = "") -> list[Members]:
        members = self.named(self._scope, kind, text, own)
        if members is None:
            raise InputError(f"it uses the set {text}, but does not define it. Export it again.")
        return [replace(member, face=face or member.face) for member in members]


def constraint_error(what: str) -> InputError:
    return InputError(
        f"{what} joins or changes parts of the body, and is not read. Export one merged mesh "
        "without it. If it only serves to load the body, delete it, and let the case file do that."
    )


def _records(card: Card, width: int) -> NDArray:
    """Rows of whole numbers, each on one line or several. Blank ones are zero."""
    rows, row = [], list[str]()
    for line in card.lines:
        row += fields(line)
        if len(row) >= width:
            if any(row[width:]):
                raise InputError(f"its element {row[0]} does not have {width - 1} nodes.")
            rows.append([int(value or 0) for value in row[:width]])
            row = []
    if row:
        raise InputError(f"its element {row[0]} is truncated. Export it again.")
    return np.array(rows, dtype=np.int64)


def _place(points: NDArray, lines: list[str]) -> None:
    """Apply an instance's translation, and then its rotation about a line."""
    if len(lines) > 2 or (lines and len(fields(lines[0])) > 3):
        raise InputError("an instance needs a line with its translation before its rotation.")
    if lines:
        points += numbers(lines[0], 3)
    if len(lines) > 1:
        start, end, (degrees,) = np.split(np.array(numbers(lines[1], 7)), [3, 6])
        if degrees:
            turn = np.radians(degrees) * (end - start) / np.linalg.norm(end - start)
            points[:] = start + Rotation.from_rotvec(turn).apply(points - start)
