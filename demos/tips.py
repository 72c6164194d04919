"""Cracks as curves, with their opening, and G and K at their tips, beside the closed forms."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gallery
import numpy as np
from gallery import Found, panels, picture_of
from numpy.typing import NDArray

import firedrake_pf as pf

E, NU = 1000.0, 0.3
MATERIAL, MODULUS = pf.LinearElastic(E=E, nu=NU), E / (1 - NU**2)
# So tough that nothing is damaged.
TOUGH = 1e6


def solved(problem: pf.Problem, load: float = 1.0, steps: int = 1) -> pf.Simulation:
    simulation = pf.Simulation(problem, pf.Loading([0, load], max_step=abs(load) / steps))
    list(simulation.steps())
    return simulation


def plate(
    cracks: Sequence[Any],
    length: float,
    corners: Sequence[Sequence[float]] = ((-20, -20), (20, 20)),
    stress: Sequence[float] = (0, 1),
    material: Any = MATERIAL,
    seed: int = 0,
    **fracture: Any,
) -> pf.Problem:
    """A plate with σxx and σyy on its edges. Its coarse mesh ignores the cracks."""
    (_, bottom), (right, top) = corners
    mesh = pf.rectangle(*corners, size=np.ptp(corners, axis=0).min() / 15, seed=seed)
    sides = ("left", "right", "x"), ("bottom", "top", "y")
    held = [
        pf.Boundary(side, traction={axis: sign * value})
        for (*pair, axis), value in zip(sides, stress, strict=True)
        for side, sign in zip(pair, (-1, 1), strict=True)
    ]
    held.append(pf.Boundary(point=[right, bottom], displacement={"x": 0, "y": 0}))
    held.append(pf.Boundary(point=[right, top], displacement={"x": 0}))
    model = pf.Fracture(**{"Gc": TOUGH, "length": length} | fracture)
    given = [pf.Crack(points) for points in cracks]
    return pf.Problem(mesh, material, model, cracks=given, boundaries=held)


def slanted(degrees: float) -> NDArray:
    """The ends of a crack of half-length 1, at an angle to the y axis."""
    end = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    return np.array([-end, end])


def edge_K(a: float) -> float:
    """Gross and Brown's fit, for a strip of unit width under a unit tension."""
    return np.sqrt(np.pi * a) * np.polyval([30.39, -21.72, 10.55, -0.231, 1.12], a)


def worst_error(tips: Sequence[Any], KI: float, KII: float, modulus: float = MODULUS) -> float:
    """That of KI, KII or √(E′G) at any tip, over the exact K."""
    K = np.hypot(KI, KII)
    found = [(tip.KI, tip.KII, np.sqrt(modulus * tip.G)) for tip in tips]
    return np.abs(np.subtract(found, (KI, KII, K))).max() / K


def given_cracks(out: Path) -> Found:
    """The figures are the worst errors: in K, in the opening over its greatest, and in ε."""
    figure, (left, right) = panels()
    errors: dict[str, list[float]] = defaultdict(list)
    for degrees in (90, 75, 60, 45, 30):
        simulation = solved(plate([ends := slanted(degrees)], 0.04))
        (crack,), tips = simulation.cracks(), simulation.tips()
        (sin, cos), K = ends[1], np.sqrt(np.pi) * ends[1, 0]
        errors["slanted"].append(worst_error(tips, K * sin, K * cos))
        along, greatest = crack.points @ ends[1], 4 * sin**2 / MODULUS
        exact = greatest * np.sqrt((1 - along**2).clip(0))
        misfit, inner = np.abs(crack.opening - exact) / greatest, np.abs(along) < 1 - 2 * 0.04
        errors["opening"].append(misfit[inner].max())
        errors["opening near tips"].append(misfit[~inner].max())
        errors["length"].append(abs(crack.size - 2) / 0.04)
        left.plot(along, crack.opening, ".", label=f"{degrees}°")
        left.plot(along, exact, "k", linewidth=0.6)
        right.plot([degrees] * 2, [tip.KI for tip in tips], "C0o")
        right.plot([degrees] * 2, [tip.KII for tip in tips], "C3s")
    for a in (0.2, 0.4, 0.6):
        simulation = solved(plate([[[0, 0], [a, 0]]], 0.01, [[0, -2], [1, 2]]))
        errors["edge"].append(worst_error(simulation.tips(), edge_K(a), 0))
    angles = np.radians(degrees := np.linspace(25, 90))
    right.plot(degrees, np.sqrt(np.pi) * np.sin(angles) ** 2, "C0", linewidth=0.8, label="KI")
    right.plot(degrees, np.sqrt(np.pi) * np.sin(2 * angles) / 2, "C3", linewidth=0.8, label="KII")
    left.set(xlabel="along the crack", ylabel="opening; lines: exact")
    right.set(xlabel="angle to the tension (degrees)", ylabel="K; lines: exact")
    left.legend(frameon=False, fontsize="small")
    right.legend(frameon=False)
    return {name: max(values) for name, values in errors.items()}, figure


def grown_crack(out: Path) -> Found:
    """A sheared plate. The figures are for its tip, once that is 10ε past the kink."""
    figure, (left, right) = panels()
    Gc, length, rows = 1e-3, 0.015, []
    held = [
        pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
        pf.Boundary("top", displacement={"x": 1, "y": 0.3}),
    ]
    mesh, notch = pf.rectangle([0, -0.5], [1, 0.5], size=0.1), pf.Crack([[0, 0], [0.5, 0]])
    problem = pf.Problem(mesh, MATERIAL, pf.Fracture(Gc, length), cracks=[notch], boundaries=held)
    simulation = pf.Simulation(problem, pf.Loading([0, 0.45], control="crack_size"))
    for step in simulation.steps():
        (tip,) = simulation.tips()
        rows.append([step.crack_length, step.crack_size, tip.G, tip.KI, tip.KII])
    lengths, sizes, G, *K = np.transpose(rows)
    G, (KI, KII) = G / Gc, np.array(K) / np.sqrt(MODULUS * Gc)
    pf.plotting.draw(left, picture_of(simulation))
    pf.plotting.cracks(left, simulation.cracks())
    for values, label in ((G, "G/Gc"), (KI, "KI/KIc"), (KII, "KII/KIc")):
        right.plot(lengths, values, ".", label=label)
    right.set(xlabel="crack_length")
    right.legend(frameon=False)
    far = lengths > 0.5 + 10 * length
    picture = picture_of(simulation)
    broken = picture.points[picture.fields["damage"] >= 0.95]
    reach = np.linalg.norm(broken[broken[:, 0] > 0.5] - [0.5, 0], axis=1).max()
    figures = {"mean G": np.mean(G[far]) - 1, "worst K": np.abs(np.sqrt(G[far]) - 1).max()}
    figures["length over chord"] = (lengths[-1] - 0.5 - reach) / length
    figures["gain over crack_size"] = (np.ptp(lengths[far]) - np.ptp(sizes[far])) / length
    return figures, figure


STUDIES: gallery.Studies = {"given_cracks": given_cracks, "grown_crack": grown_crack}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "tips")
