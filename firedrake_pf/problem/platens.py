"""Rigid tools that push on the body and never pull."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core.checks import choice, finite_array, flag, non_negative, positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES

from .prescribed import Components, axes_of, components

MOTIONS = ("displacement", "constant_displacement", "force", "constant_force")
# Keeps a root's derivatives finite on a round platen's own axis.
_TINY = 1e-60


@dataclass(frozen=True, eq=False)
class Platen:
    """A flat platen has a `point` on it, and its `normal` towards the body. A round one has a
    `center` and a `radius`. In 3D that is a ball, or with an `axis` a cylinder. If it is `concave`,
    the body is inside it.

    `displacement` and `force` are multiplied by the load, as a `Boundary`'s are. It is held along
    the axes that have neither, and does not turn. `friction` is Coulomb's coefficient.

    To move it otherwise in a later `stage`, give another platen with its name and no shape.
    """

    name: str | None = None
    _: KW_ONLY
    point: ArrayLike | None = None
    normal: ArrayLike | None = None
    center: ArrayLike | None = None
    radius: float | None = None
    axis: str | ArrayLike | None = None
    concave: bool = False
    displacement: Components | None = None
    constant_displacement: Components | None = None
    force: Components | None = None
    constant_force: Components | None = None
    friction: float = 0.0
    stage: str | None = None
    until: str | None = None

    def __post_init__(self) -> None:
        where = "platen" if self.name is None else f"platen {self.name!r}"
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"platen name must be some text, not {self.name!r}.")
        for key in MOTIONS:
            if not isinstance(given := components(f"{where} {key}", getattr(self, key)), Mapping):
                raise InputError(f"{where} {key} must name its components, as in y = 1.0.")
            object.__setattr__(self, key, given)
        if both := sorted(self.axes("displacement") & self.axes("force")):
            raise InputError(f"{where} has a displacement and a force in {both[0]}: remove one.")
        non_negative(f"{where} friction", self.friction)
        if isinstance(self.axis, str):
            along = np.eye(3)[AXES.index(choice(f"{where} axis", self.axis, AXES))]
            object.__setattr__(self, "axis", along)
        for key in ("point", "normal", "center", "axis"):
            if getattr(self, key) is not None:
                vector = finite_array(f"{where} {key}", getattr(self, key), 1)
                if key in ("normal", "axis") and not vector.any():
                    raise InputError(f"{where} {key} is a direction, so it must not be zero.")
                object.__setattr__(self, key, vector)
        keys = "point", "normal", "center", "radius", "axis"
        shape = {key for key in keys if getattr(self, key) is not None}
        if flag(f"{where} concave", self.concave) or "axis" in shape:
            shape = shape - {"axis"} if "center" in shape else {"concave"}
        if shape not in ({"point", "normal"}, {"center", "radius"}, set()):
            raise InputError(
                f"{where} needs a point and a normal if it is flat, or a center and a radius if it "
                "is round. Only a round one takes axis and concave."
            )
        if self.radius is not None:
            positive(f"{where} radius", self.radius)

    def axes(self, key: str) -> set[str]:
        """Those along which it is given a "displacement", or a "force"."""
        return axes_of(getattr(self, key)) | axes_of(getattr(self, f"constant_{key}"))

    def face(self, label: str, dim: int) -> "Face":
        """Its shape, on a mesh of this dimension."""
        if self.point is None and self.center is None:
            raise InputError(
                f"platen {label!r} has no shape. Give a point and a normal, or a center and a "
                "radius, or the name of a platen of an earlier stage."
            )
        for key in ("point", "normal", "center", "axis"):
            if key == "axis" and dim == 2 and self.axis is not None:
                raise InputError(f"platen {label!r} has an axis, but the mesh is 2D: remove it.")
            if getattr(self, key) is not None and len(getattr(self, key)) != dim:
                raise InputError(f"platen {label!r}: {key} must have {dim} coordinates.")
        if self.radius is None:
            return Face(np.asarray(self.point), _unit(self.normal)[None])
        across = np.eye(dim) if self.axis is None else np.linalg.svd([_unit(self.axis)])[2][1:]
        return Face(np.asarray(self.center), across, -self.radius if self.concave else self.radius)


@dataclass(frozen=True, eq=False)
class Face:
    """A platen's surface. A point x is a list of coordinates, each an array or in UFL.

    across: the unit normal of a flat one, or the axes across a round one, as rows.
    radius: zero if it is flat, and negative if the body is inside it.
    """

    origin: NDArray
    across: NDArray
    radius: float = 0.0

    def gap(self, x: Any, number: Any = float) -> Any:
        """The distance from it, which is negative inside. `number` wraps each of its numbers."""
        offsets = self._offsets(x, number)
        if not self.radius:
            return offsets[0]
        distance = (sum(offset * offset for offset in offsets) + _TINY) ** 0.5
        return (distance if self.radius > 0 else -distance) - number(self.radius)

    def outward(self, points: NDArray) -> NDArray:
        """The direction in which it pushes at the nearest place to each of some points."""
        if not self.radius:
            return np.tile(self.across, (len(points), 1))
        radial = (points - self.origin) @ self.across.T @ self.across
        return np.sign(self.radius) * radial / (np.linalg.norm(radial, axis=1)[:, None] + _TINY)

    def _offsets(self, x: Any, number: Any) -> list[Any]:
        apart = [own - number(start) for own, start in zip(x, self.origin, strict=True)]
        return [_dot(row, apart, number) for row in self.across]


@dataclass(frozen=True, eq=False)
class Tool:
    """A platen in the present stage, on one mesh.

    position, force: in UFL, its displacement along the axes that are held, and the force on it
        along those that are `free`. Their other components are zero.
    origin: gives the body's nodal displacement when the platen appeared.
    constants: those on which its motion depends.
    """

    label: str
    face: Face
    friction: float
    position: Any
    force: Any
    free: list[int]
    origin: Callable[[], NDArray | float]
    constants: Sequence[Any]


def by_label(platens: Sequence[Platen]) -> dict[str, list[Platen]]:
    """Each tool's tables. Names that differ only in letter case take the first spelling."""
    tools: dict[str, list[Platen]] = {}
    spellings: dict[str, str] = {}
    for number, platen in enumerate(platens, 1):
        label = platen.name or f"platen{number}"
        tools.setdefault(spellings.setdefault(label.casefold(), label), []).append(platen)
    return tools


def _unit(vector: Any) -> NDArray:
    return np.asarray(vector) / np.linalg.norm(vector)


def _dot(factors: NDArray, values: Sequence[Any], number: Any) -> Any:
    return sum(number(factor) * value for factor, value in zip(factors, values, strict=True))
