"""The body that the instances of an Abaqus deck make together, and its sets as blocks."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import Block, Kind, faces_of, numbered
from firedrake_pf.meshing.base.info import Group
from firedrake_pf.meshing.formats.node_sets import Skin
from firedrake_pf.meshing.formats.parsing import Numbering

from . import keywords
from .cards import Card, fields, numbers, read_cards
from .deck import Deck, Members, Scope, constraint_error


def read_abaqus(path: Path) -> MeshArrays:
    deck = Deck(read_cards(path))
    model = _Model(deck)
    model.refuse_attachments()
    blocks = list(model.blocks)
    for key, scope in deck.scopes.items():
        surfaces = {name for kind, name in scope.sets if kind == "surface"}
        for (kind, folded), named in scope.sets.items():
            if named.internal or (kind == "nset" and folded in surfaces):
                continue
            # A part's set needs its instance's name only where the plain name is ambiguous.
            shared = sum((kind, folded) in other.sets for other in deck.scopes.values()) > 1
            name = f"{scope.name}.{named.name}" if key and shared else named.name
            if kind == "nset":
                blocks += model.skin.blocks(model.nodes(kind, named.members, key), name)
            else:
                found = model.elements(kind, named.members, key)
                blocks += [Block(block.kind, block.nodes, (Group(name),)) for block in found]
    return model.skin.noted_in(assemble(model.points, blocks))


class _Instance:
    """A scope's elements, with its nodes placed from `offset` on among those of the model."""

    def __init__(self, scope: Scope, offset: int) -> None:
        self._offset, self._points = offset, scope.nodes[:, 1:]
        self._nodes = Numbering("node", scope.nodes[:, 0].astype(np.int64))
        labels = [*(rows[:, 0] for _, rows in scope.elements), np.array(scope.others, dtype=int)]
        self._elements = Numbering("element", np.concatenate(labels))
        self.blocks = [self._block(kind, rows[:, 1:]) for kind, rows in scope.elements]

    def nodes(self, labels: NDArray | range) -> NDArray:
        return self._offset + self._nodes.positions(labels)

    def elements(self, labels: NDArray | range) -> Iterator[Block]:
        return numbered(self.blocks, self._elements.positions(labels))

    def _block(self, kind: Kind | None, labels: NDArray) -> Block:
        if kind is None:
            # A user element's type tells nothing of its shape.
            corners = self._points[self._nodes.positions(labels)]
            extent = np.linalg.svd((corners - corners[:, :1]).reshape(-1, 3), compute_uv=False)
            kinds = keywords.SOLID_KINDS if extent[2] > 1e-8 * extent[0] else keywords.PLANE_KINDS
            if (kind := kinds.get(labels.shape[1])) is None:
                raise InputError(f"user elements of {labels.shape[1]} nodes have no known shape.")
        # Some elements may leave out nodes that are not corners.
        left_out = (labels == 0) & (np.arange(labels.shape[1]) >= kind.corners)
        return Block(kind, self.nodes(np.where(left_out, labels[:, :1], labels)))


class _Model:
    def __init__(self, deck: Deck) -> None:
        self._deck, scopes = deck, deck.scopes
        self.points = np.vstack([scope.nodes[:, 1:] for scope in scopes.values()])
        offsets = np.cumsum([0, *(len(scope.nodes) for scope in scopes.values())])
        self._instances = {key: _Instance(scopes[key], offsets[i]) for i, key in enumerate(scopes)}
        self.blocks = [block for instance in self._instances.values() for block in instance.blocks]
        self.skin = Skin(self.points, self.blocks)
        self._in_body = np.zeros(len(self.points), dtype=bool)
        for block in self.blocks:
            self._in_body[block.nodes] |= block.kind.dim == self.skin.dim

    def nodes(self, kind: str, members: list[Members], home: str) -> NDArray:
        found = [np.zeros(0, dtype=int)]
        for some in members:
            if kind == "nset" and not some.face:
                found.append(self._instances[some.instance or home].nodes(some.numbers))
            else:
                found += [block.nodes.ravel() for block in self.elements("elset", [some], home)]
        return np.concatenate(found)

    def elements(self, kind: str, members: list[Members], home: str) -> list[Block]:
        """Those of an element set, or the faces of a surface."""
        blocks = []
        for some in members:
            for block in self._instances[some.instance or home].elements(some.numbers):
                is_solid = kind == "surface" and block.kind.dim == self.skin.dim
                blocks += self._faces(block, some.face) if is_solid else [block]
        return blocks

    def refuse_attachments(self) -> None:
        """Whatever ties the body to itself, or stiffens it. What ties it down is a support."""
        thicknesses = set()
        for key, scope in self._deck.scopes.items():
            for card in scope.checks:
                if card.keyword == "rigidbody":
                    kinds = (("elset" if o == "elset" else "nset", o) for o in card.options)
                    if any(self._on_body(key, card.options[o], kind) for kind, o in kinds):
                        raise constraint_error(card.typed)
                elif card.keyword in keywords.SECTIONS:
                    thicknesses |= self._thickness(card, key)
                else:
                    self._refuse_links(card, key)
        if len(thicknesses) > 1:
            raise InputError(
                f"its sections have the thicknesses {sorted(thicknesses)}, but a 2D body has one. "
                "Make them equal, and scale each region's moduli and Gc instead."
            )

    def _refuse_links(self, card: Card, home: str) -> None:
        for row in map(fields, card.lines):
            if card.keyword == "contactpair":
                pair = [text for text in row[:2] if text]
                joins = all(self._on_body(home, text, "surface", "nset") for text in pair)
                what = card.typed + ", TIED" * ("tied" in card.options)
            else:
                joins = sum(self._on_body(home, text, "nset") for text in row[1:] if text) > 1
                what = f"an element of type {card.options['type']}"
            if joins:
                raise constraint_error(what)

    def _thickness(self, card: Card, home: str) -> set[float]:
        """Return a 2D body's thickness from a section. Sections on bars and skins are refused."""
        name, dim = card.options.get("elset", ""), self.skin.dim
        members = self._deck.named(self._deck.scopes[home], "elset", name) or []
        blocks = self.elements("elset", members, home)
        if any(b.kind.dim < dim and (self._in_body[b.nodes].sum(1) > 1).any() for b in blocks):
            raise constraint_error(f"{card.typed} on the bars or skins {name}")
        if dim == 2 and any(block.kind.dim == dim for block in blocks):
            with suppress(InputError, ValueError):  # A parameter, or the name of a distribution.
                return {numbers(card.lines[0], 1, blank=1.0)[0] if card.lines else 1.0}
        return set()

    def _on_body(self, home: str, text: str, *kinds: str) -> bool:
        for kind in kinds:
            members = self._deck.named(self._deck.scopes[home], kind, text) or []
            if self._in_body[self.nodes(kind, members, home)].any():
                return True
        return False

    def _faces(self, block: Block, name: str) -> list[Block]:
        """The face with a name such as S3 of each element, or without a name its free faces."""
        if not name:
            return [Block(f.kind, f.nodes[self.skin.is_outer(f)]) for f in faces_of(block)]
        if name in ("SPOS", "SNEG"):  # The front and back of a flat body are no boundary.
            return []
        known = {f"{s}{i}": face for s in "SE" for i, face in enumerate(block.kind.faces, 1)}
        if name not in known:
            raise InputError(f"a surface names the face {name}, which its elements do not have.")
        return faces_of(block, [known[name]])
