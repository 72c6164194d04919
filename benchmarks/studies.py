"""The studies that the benchmark times and that `make verify` checks."""

from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters

import firedrake_pf as pf

Study = tuple[pf.Problem, pf.Loading]

SQUARE = ([-0.5, -0.5], [0.5, 0.5])
EDGE_CRACK = [[-0.5, 0.0], [0.0, 0.0]]
# The paper's material, in units of its shear modulus and of a specimen of 15 mm.
PAPER = pf.NeoHookean(mu=1.0, lmbda=0.0)
GC, LENGTH = 1.721e-5, 0.015
SLAB_LENGTH = 0.08
PAPERS_MODEL = {"orientation": "energy", "mesh_correction": False}
# The baseline has no other model, and no keys to choose it.
if not hasattr(pf.Fracture, "orientation"):
    PAPERS_MODEL = {}


def _grip(height: float, **displacement: float) -> pf.Boundary:
    name = "top" if height > 0 else "bottom"
    return pf.Boundary(box=[[-0.5, height], [0.5, height]], name=name, displacement=displacement)


def authors_tension(mesh: Any = None) -> Study:
    """The case of the script that the paper's authors published."""
    # Their mask of broken nodes, |y| < 0.01, leaves out its edge.
    cracks = [pf.Crack(EDGE_CRACK, width=0.0199)]
    if mesh is None:
        mesh = _graded_grid()
    fracture = pf.Fracture(GC, LENGTH, residual_stiffness=1e-3, **PAPERS_MODEL)
    grips = [_grip(-0.5, x=0, y=0), _grip(0.5, y=1)]
    problem = pf.Problem(mesh, PAPER, fracture, boundaries=grips, cracks=cracks)
    return problem, pf.Loading([0, 0.0054])


def _graded_grid() -> Any:
    """Rows of the authors' height at the crack. With their large η, the force that is left after
    failure is inversely proportional to the broken band's width, so it depends on that height."""
    mesh = fd.RectangleMesh(160, 48, 160, 48, diagonal="right")
    column, row = (mesh.coordinates.dat.data_ro - [80, 24]).T
    stretched = np.sign(row) * 0.35 * (np.maximum(np.abs(row) - 14, 0) / 10) ** 2
    mesh.coordinates.dat.data[:] = np.column_stack([column / 160, row / 160 + stretched])
    return mesh


def notched_plate(mesh: Any = None, *, effective: bool = False) -> Study:
    """The tension test of Miehe et al. 2010, in kN and mm. The notch is cut into the mesh."""
    if mesh is None:
        mesh = _notched_square()
    material = (pf.NeoHookean if effective else pf.LinearElastic)(E=210.0, nu=0.3)
    crack_energy = "effective" if effective else "zero"
    fracture = pf.Fracture(
        2.7e-3, LENGTH, crack_energy=crack_energy, irreversibility="monotone", **PAPERS_MODEL
    )
    grips = [_grip(-0.5, x=0, y=0), _grip(0.5, y=1)]
    return pf.Problem(mesh, material, fracture, boundaries=grips), pf.Loading([0, 0.006])


def _notched_square() -> Any:
    geometry = SplineGeometry()
    outline = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]
    outline += [(-0.5, 0.001), (0, 0), (-0.5, -0.001)]
    corners = [geometry.AppendPoint(*corner) for corner in outline]
    for start, end in zip(corners, [*corners[1:], corners[0]], strict=True):
        geometry.Append(["line", start, end])
    sizes = MeshingParameters(maxh=0.05)
    for x in np.arange(-0.03, 0.501, 0.003):
        for y in np.arange(-0.021, 0.022, 0.003):
            sizes.RestrictH(x=x, y=y, z=0, h=0.003)
    return fd.Mesh(geometry.GenerateMesh(mp=sizes))


def cyclic_shear(size: float = 0.05, *, conforming: bool = True, **fracture: Any) -> Study:
    """The paper's shear test. The mesh has cells of `size`, and of ε/2 at the initial crack."""
    cracks = [pf.Crack(EDGE_CRACK)]
    meshed = cracks if conforming else []
    mesh = pf.rectangle(*SQUARE, size=size, cracks=meshed, crack_size=LENGTH / 2)
    grips = [_grip(-0.5, x=0, y=0), _grip(0.5, x=1, y=0)]
    model = pf.Fracture(GC, LENGTH, **fracture)
    problem = pf.Problem(mesh, PAPER, model, boundaries=grips, cracks=cracks)
    return problem, pf.Loading([0, 0.01, -0.0105])


def broken_plate(discretisation: str, **fracture: Any) -> Study:
    """The paper's material, on a mesh that ignores the crack: broken, pulled on, and closed."""
    band = pf.Zone([-0.5, -0.03], [0.5, 0.03], LENGTH / 2)
    problem = pf.Problem(
        pf.rectangle(*SQUARE, size=0.05, zones=[band]),
        PAPER,
        pf.Fracture(GC, LENGTH, discretisation=discretisation, **fracture),
        boundaries=[_grip(-0.5, x=0, y=0), _grip(0.5, x=0, y=1)],
        cracks=[pf.Crack(EDGE_CRACK)],
    )
    return problem, pf.Loading([0, 0.01, -0.002])


def cracked_slab(dim: int, length: float, pull: float, **fracture: Any) -> Study:
    """A clamped square with an edge crack, 2ε thick in 3D. A pull of 0.008 breaks it."""
    line, corners = [[0, 0.5], [0.3, 0.5]], np.array([[0, 0, 0], [1, 1, 2 * length]])[:, :dim]
    if dim == 3:
        line = [[*x, 0] for x in line] + [[*x, 2 * length] for x in line[::-1]]
    still = dict.fromkeys("xyz"[:dim], 0)
    problem = pf.Problem(
        (pf.rectangle if dim == 2 else pf.box)(*corners, size=0.15),
        pf.NeoHookean(E=210.0, nu=0.2),
        pf.Fracture(2.7e-3, length, **fracture),
        boundaries=[
            pf.Boundary("bottom", displacement=still),
            pf.Boundary("top", displacement=still | {"y": 1}),
        ],
        cracks=[pf.Crack(line)],
    )
    return problem, pf.Loading([0, pull])


def block(unknowns: float, **model: Any) -> Study:
    """A unit cube of uniform cells, with about this many values of u and |d|.

    A wedge-shaped displacement drives an edge crack through it.
    """
    cells = round((unknowns / 4) ** (1 / 3) + 0.5) - 1
    crack = pf.Crack([[0, 0.49, 0], [0.3, 0.49, 0], [0.3, 0.49, 1], [0, 0.49, 1]])
    clamp = {"x": 0, "y": 0, "z": 0}
    wedge = [[0, 0, 0], [-1, 0, 0], [0, 0, 0]]
    grips = [
        pf.Boundary(3, displacement=clamp),
        pf.Boundary(4, displacement={"y": 1}, affine=wedge),
    ]
    material, fracture = pf.NeoHookean(E=1.0, nu=0.2), pf.Fracture(1e-4, 0.04, **model)
    mesh = fd.UnitCubeMesh(cells, cells, cells)
    problem = pf.Problem(mesh, material, fracture, boundaries=grips, cracks=[crack])
    return problem, pf.Loading([0, 0.0215, 0.0225], min_step=0.03, max_step=0.03)


def breaking_block(unknowns: float) -> Study:
    """The same cube, pulled evenly in two steps. In the second it breaks in two."""
    problem, _ = block(unknowns)
    grips = [problem.boundaries[0], pf.Boundary(4, name="top", displacement={"y": 1})]
    loading = pf.Loading([0, 0.007, 0.02], min_step=0.02, max_step=0.02)
    return replace(problem, boundaries=grips), loading


def rubber_block(unknowns: float, nu: float) -> Study:
    """A clamped cube of rubber, with about this many values of u and the pressure. It is pulled
    by 2% in one step, which opens its edge crack."""
    cells = round((unknowns / 4) ** (1 / 3)) - 1
    crack = pf.Crack([[0, 0.49, 0], [0.3, 0.49, 0], [0.3, 0.49, 1], [0, 0.49, 1]])
    clamp = {"x": 0, "y": 0, "z": 0}
    grips = [pf.Boundary(3, displacement=clamp), pf.Boundary(4, displacement=clamp | {"y": 1})]
    material, fracture = pf.NeoHookean(E=3.0, nu=nu), pf.Fracture(0.5, 2 / cells)
    mesh = fd.UnitCubeMesh(cells, cells, cells)
    problem = pf.Problem(mesh, material, fracture, boundaries=grips, cracks=[crack])
    return problem, pf.Loading([0, 0.02], min_step=0.02, max_step=0.02)
