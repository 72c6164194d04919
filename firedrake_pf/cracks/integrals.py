"""Domain integrals round a tip: Rice's J, and its interaction with the exact fields of a tip.

For a virtual extension q of the crack, with H = ∇u and the body force b,

    J = ∫ (Hᵀ P − W I) : ∇q − b · H q − (∂W/∂e : ∇e) · q dx

Here e is the prestrain, from heat or an initial stress. With inertia, b includes −ρ ü.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import dot, dyad

from .patch import Patch


class Solid:
    """The body with its cracks made sharp: a broken cell takes the state of the nearest whole one.

    The patch's cells have the stress P and its hoop part, W, the body force and the crack pressure.
    forces: the configurational force on each node. Its work on q is J.
    """

    def __init__(self, patch: Patch, small_strain: bool, revolved: bool) -> None:
        self.patch, own, dim = patch, patch.in_cells, patch.dim
        self.small_strain, self.revolved = small_strain, revolved
        self.broken = broken = np.flatnonzero(own["broken"])
        whole, source = np.flatnonzero(~own["broken"]), np.arange(len(patch.cells))
        source[broken] = whole[tree_of(patch.centroids[whole]).query(patch.centroids[broken])[1]]
        self.H, self.P, self.W = patch.H[source], own["P"][source], own["W"][source]
        self.places = patch.centroids[source]

        # What the faces bear does work on their jump, which is the rest of a broken cell's H.
        F = np.eye(dim) + self.H[broken] * (not small_strain)
        areas = np.linalg.det(F)[:, None, None] * np.linalg.inv(F).swapaxes(1, 2)
        self.borne = own["P"][broken] - own["pressure"][broken, None, None] * areas
        W = self.W.copy()
        W[broken] += np.einsum("cij,cij->c", self.borne, patch.H[broken] - self.H[broken])

        eshelby = self.H.swapaxes(1, 2) @ self.P - W[:, None, None] * np.eye(dim)
        sources, contents = -np.einsum("ci,cij->cj", own["body_force"], self.H), patch.volumes
        self.prestrain = self.prestrain_slopes = None
        if "prestrain" in own:
            slopes = _slopes(patch, own["prestrain"], whole)[source]
            sources -= np.einsum("cij,cijk->ck", own["prestrain_stress"][source], slopes)
            self.prestrain, self.prestrain_slopes = own["prestrain"][source], slopes
        if revolved:
            radii = patch.centroids[:, 0]
            strains = patch.at_nodes["u"][patch.cells[source], 0].mean(1) / self.places[:, 0]
            sources[:, 0] += (own["hoop"][source] * strains - W) / radii
            contents = contents * radii
        forces = patch.shape_gradients @ eshelby.swapaxes(1, 2) + sources[:, None] / (dim + 1)
        self.forces = patch.sum_corners(contents[:, None, None] * forces)


def _slopes(patch: Patch, tensors: NDArray, whole: NDArray) -> NDArray:
    """The gradient of tensors that cells hold, fitted to each one's neighbours of its material."""
    one, other = (patch.incidence[whole] @ patch.incidence[whole].T).nonzero()
    one, other, materials = whole[one], whole[other], patch.in_cells["material"]
    offsets = patch.centroids[other] - patch.centroids[one]
    offsets *= (materials[one] == materials[other])[:, None]
    count, flat = len(tensors), tensors.reshape(len(tensors), -1)
    summing = csr_array((np.ones(len(one)), (one, np.arange(len(one)))), (count, len(one)))
    moments = (summing @ dyad(offsets).reshape(len(one), -1)).reshape(count, patch.dim, patch.dim)
    rises = (flat[other] - flat[one])[:, :, None] * offsets[:, None]
    rises = (summing @ rises.reshape(len(one), -1)).reshape(count, -1, patch.dim)
    return (rises @ np.linalg.pinv(moments, hermitian=True)).reshape(*tensors.shape, patch.dim)


def ramp(distances: NDArray, ring: tuple[float, float]) -> NDArray:
    """1 inside a ring, and 0 outside."""
    return ((ring[1] - distances) / (ring[1] - ring[0])).clip(0, 1)


def stress_intensities(
    solid: Solid,
    tip: NDArray,
    frame: NDArray,
    rings: list[tuple[float, float]],
    moduli: tuple[float, float],
    angles: NDArray,
) -> NDArray:
    """KI and KII as a mean over some rings, in a 2D body of an isotropic material.

    frame: its rows are the direction of growth and the normal to its left.
    moduli: μ, and λ in the plane.
    angles: of `solid.places` round the tip. They jump on the crack, even where that bends.
    """
    patch, (mu, lmbda) = solid.patch, moduli
    kappa, modulus = (lmbda + 3 * mu) / (lmbda + mu), plane_modulus(moduli)
    distances = np.linalg.norm(patch.points - tip, axis=1)[patch.cells]
    cells = np.flatnonzero(distances.min(1) < rings[-1][1])
    H, P = (frame @ tensors[cells] @ frame.T for tensors in (solid.H, solid.P))
    # A rotation adds nothing but the error of the quadrature.
    H -= np.average(H - H.swapaxes(1, 2), axis=0, weights=patch.volumes[cells]) / 2
    r = np.linalg.norm(solid.places[cells] - tip, axis=1)
    exact_H = _gradients(r, angles[cells], kappa) / (2 * mu)
    strain = (exact_H + exact_H.swapaxes(2, 3)) / 2
    exact_P = 2 * mu * strain + lmbda * np.einsum("mcii,jk->mcjk", strain, np.eye(2))
    flux = np.einsum("mci,cij->mcj", exact_H[..., 0], P)
    flux += np.einsum("ci,mcij->mcj", H[..., 0], exact_P)
    flux[..., 0] -= np.einsum("mcij,cij->mc", exact_P, H)
    pulled = np.einsum("mci,ci->mc", exact_H[..., 0], patch.in_cells["body_force"][cells] @ frame.T)
    if solid.prestrain is not None and solid.prestrain_slopes is not None:
        exact = frame.T @ exact_P @ frame
        flux[..., 0] -= np.einsum("mcij,cij->mc", exact, solid.prestrain[cells, :2, :2])
        pulled += np.einsum("mcij,cij->mc", exact, solid.prestrain_slopes[cells, :2, :2] @ frame[0])
    found = []
    for ring in rings:
        q = ramp(distances[cells], ring)
        slopes = np.einsum("ca,cai->ci", q, patch.shape_gradients[cells]) @ frame.T
        total = (np.einsum("mcj,cj->mc", flux, slopes) - pulled * q.mean(1)) @ patch.volumes[cells]
        root = 2 / 3 * (ring[1] ** 1.5 - ring[0] ** 1.5) / (ring[1] - ring[0])
        jump = 8 / modulus * root / math.sqrt(2 * math.pi)
        found.append(modulus / 2 * (total - jump * _traction(solid, tip, frame, ring)[::-1]))
    return np.mean(found, axis=0)


def plane_modulus(moduli: tuple[float, float]) -> float:
    """E′, with which G = K²/E′."""
    mu, lmbda = moduli
    return 4 * mu * (lmbda + mu) / (lmbda + 2 * mu)


def _traction(solid: Solid, tip: NDArray, frame: NDArray, ring: tuple[float, float]) -> NDArray:
    """The mean on the crack's faces within a ring: from contact, friction or a pressure."""
    patch, broken = solid.patch, solid.broken
    distances = np.linalg.norm(patch.centroids[broken] - tip, axis=1)
    rows = np.flatnonzero((ring[0] <= distances) & (distances <= ring[1]))
    cells = broken[rows]
    across = np.einsum("ca,cai->ci", patch.in_cells["above"][cells], patch.shape_gradients[cells])
    uncut = ~patch.in_cells["is_cut"][cells]
    across[uncut] = frame[1] / patch.sizes[cells[uncut], None]
    across *= (patch.volumes[cells] * np.sign(across @ frame[1]))[:, None]
    area = dot(across, frame[1:]).sum()
    return frame @ np.einsum("cij,cj->i", solid.borne[rows], across) / (area or math.inf)


def _gradients(r: NDArray, angle: NDArray, kappa: float) -> NDArray:
    """2μ ∇u of Williams's fields for a unit KI and a unit KII, from their complex potentials."""
    root = np.exp(-0.5j * angle) / np.sqrt(2 * np.pi * r)
    turn, found = np.exp(1j * angle), []
    for K in (1, -1j):
        # 2μ (u₁ + i u₂) = κ φ − z conj(φ′) − conj(ψ), with φ′ = K/2√(2πz).
        phi, psi = K * root / 2, (np.conj(K) - K / 2) * root / 2
        by_z, by_conjugate = kappa * phi - phi.conj(), turn**2 * phi.conj() / 2 - psi.conj()
        columns = np.column_stack([by_z + by_conjugate, 1j * (by_z - by_conjugate)])
        found.append(np.stack([columns.real, columns.imag], axis=1))
    return np.array(found)
