"""Stored energies W(F) and the crack energies Wd(F, n) that go with them, in UFL."""

from firedrake_pf.assembly.sampling import Expr

from .hyperelastic import Hyperelastic
from .isotropic import MooneyRivlin, NeoHookean, PEnergy, PQEnergy
from .linear import LinearElastic
from .material import CRACK_ENERGIES, CrackEnergy, Material, crack_energy, no_tension_energy
from .response import Response

__all__ = [
    "CRACK_ENERGIES",
    "CrackEnergy",
    "Expr",
    "Hyperelastic",
    "LinearElastic",
    "Material",
    "MooneyRivlin",
    "NeoHookean",
    "PEnergy",
    "PQEnergy",
    "Response",
    "crack_energy",
    "no_tension_energy",
]
