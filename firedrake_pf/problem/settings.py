"""The numerical choices that users may change."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from firedrake_pf.core.checks import checked_seed, positive
from firedrake_pf.core.errors import InputError

# A mesh with more cells than this more likely comes from a mistyped size than from intent.
MAX_CELLS = 5_000_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a problem is solved.

    tolerance: a step has converged when an alternation changes |d| by less than this everywhere.
        The limits on the force residual and on the normals follow from it.
    max_alternations: the most alternations in one load step.
    accelerate: extrapolate the alternation, and solve its inner problems inexactly.
    monolithic: extrapolate by Newton's method on u and |d| together. Left unset, it is true
        in 2D and under the stress rule, but under a control only for a displacement, and
        with a strength.
    refine: refine the mesh where cracks are about to grow, down to cells of size `crack_size`.
    crack_size: by default half the regularisation length.
    max_cells: refinement beyond this many cells is an error.
    seed: chooses among the meshes that refinement could make. By default it is the mesh's own.
    fast: use the package's own kernels and factorisation, in place of plain Firedrake and PETSc.
    petsc_options: PETSc options with their prefix, such as {"u_pc_type": "gamg"}. They override
        the defaults, and the command line overrides them.
    """

    tolerance: float = 1e-4
    max_alternations: int = 5000
    accelerate: bool = True
    monolithic: bool | None = None
    refine: bool = True
    crack_size: float | None = None
    max_cells: int = MAX_CELLS
    seed: int | None = None
    fast: bool = True
    petsc_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if positive("tolerance", self.tolerance) > 0.01:
            raise InputError("tolerance must be at most 0.01, for example 1e-4.")
        positive("max_alternations", self.max_alternations)
        positive("max_cells", self.max_cells)
        if self.monolithic and not self.accelerate:
            raise InputError("monolithic is a way to accelerate, so it needs accelerate = true.")
        if self.crack_size is not None:
            positive("crack_size", self.crack_size)
        if self.seed is not None:
            object.__setattr__(self, "seed", checked_seed(self.seed))


def inner_tolerance(tolerance: float) -> float:
    """Return the tolerance of the solves for u and s, tight enough for alternations to converge."""
    return tolerance / 10


def default_crack_size(length: float) -> float:
    """The coarsest cells that resolve a crack's profile."""
    return length / 2
