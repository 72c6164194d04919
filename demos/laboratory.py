"""Laboratory tests from their case files, each drawn beside its theory or its experiment."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gallery
import numpy as np
import references
from firedrake import COMM_WORLD
from gallery import Found, panels
from numpy.typing import NDArray

import firedrake_pf as pf

CASES = Path(__file__).parent / "cases"
BROKEN = 0.95


class Run(NamedTuple):
    """`tips` holds, for each step, the greatest coordinates of any broken node."""

    steps: list[pf.Step]
    tips: NDArray
    picture: pf.plotting.Picture
    problem: pf.Problem

    def column(self, name: str) -> NDArray:
        return gallery.column(self.steps, name)

    @property
    def modulus(self) -> float:
        """E′ in plane strain."""
        mu, lmbda = float(self.problem.material.mu), float(self.problem.material.lmbda)
        return 4 * mu * (lmbda + mu) / (lmbda + 2 * mu)

    @property
    def toughness(self) -> float:
        return float(np.sqrt(self.modulus * self.problem.fracture.Gc))

    @property
    def broken(self) -> NDArray:
        return self.picture.points[self.picture.fields["damage"] >= BROKEN]


def run(case: str, out: Path, *edits: tuple[str, str]) -> Run:
    """A case of `CASES`, with each (old, new) replaced in its text."""
    text = (CASES / f"{case}.toml").read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new)
    if COMM_WORLD.rank == 0:
        out.mkdir(parents=True, exist_ok=True)
        (out / "case.toml").write_text(text, encoding="utf-8")
    simulation, steps, tips = pf.load_case(out / "case.toml"), [], []
    for step in pf.record(simulation, out, overwrite=True, fields_every=1000):
        picture = gallery.picture_of(simulation)
        steps.append(step)
        tips.append(picture.points[picture.fields["damage"] >= BROKEN].max(0, initial=-np.inf))
    return Run(steps, np.array(tips), picture, simulation.problem)


def against_e399(
    runs: dict[float, Run], formula: Callable[..., Any], width: float, axis: int
) -> Found:
    """`runs` are by a/W. The crack's length is that of its furthest broken node."""
    figure, (left, right) = panels()
    figures, shares = {}, np.linspace(0.43, 0.75)
    for share, found in runs.items():
        load = found.column("load")
        reached = found.tips[:, axis].clip(share * width) / width
        errors = load * formula(reached, width) / found.toughness - 1
        softening = errors[load.argmax() :]
        figures[f"growth at a/W = {share}"] = (
            load.max() * formula(share, width) / found.toughness - 1
        )
        figures[f"softening at a/W = {share}"] = softening[np.abs(softening).argmax()]
        right.plot(reached, load, marker="o", markersize=2.5, label=f"a/W = {share}")
    right.plot(shares, found.toughness / formula(shares, width), "k--", label="ASTM E399")
    right.set(xlabel="crack length over W", ylabel="force (N/mm)")
    right.legend(frameon=False)
    pf.plotting.draw(left, found.picture, deformed=3)
    return figures, figure


def compact_tension(out: Path) -> Found:
    runs = {
        a / 50: run("compact_tension", out / str(a), ("[22.5, 0]", f"[{a}, 0]"))
        for a in (22.5, 27.5)
    }
    return against_e399(runs, references.compact_tension, 50, axis=0)


def notched_beam(out: Path) -> Found:
    runs = {
        a / 20: run("notched_beam", out / str(a), ("[0, 9]", f"[0, {a}]"), ("0.18]", f"{opening}]"))
        for a, opening in ((9, 0.18), (11, 0.22))
    }
    return against_e399(runs, references.bend, 20, axis=1)


def snap_back(out: Path) -> Found:
    figure, (left, right) = panels()
    figures = {}
    for rule in ("threshold", "monotone"):
        found = run(
            "snap_back", out / rule, ("[fracture]", f'[fracture]\nirreversibility = "{rule}"')
        )
        surface, load = found.column("surface_energy"), found.column("load")
        stored = found.column("elastic_energy") + surface - surface[0]
        errors = stored[1:] / found.column("external_work")[1:] - 1
        figures[f"balance, {rule}"] = errors[np.abs(errors).argmax()]
        figures[f"retreat, {rule}"] = 1 - load[load.argmax() :].min() / load.max()
        pf.plotting.load_curve(left, found.steps, "top", "y", label=rule)
        right.plot(found.column("crack_size")[1:], 100 * errors, label=rule)
    left.set(xlabel="displacement (mm)", ylabel="force (kN/mm)")
    right.axhspan(-2, 2, color="0.92")
    right.set(xlabel="crack size (mm)", ylabel="energy gained less work done (%)")
    right.legend(frameon=False)
    return figures, figure


def pressurised(case: str, dim: int, out: Path) -> Found:
    """The opening and the volume are those of step 1, before the crack grows."""
    found, copies = run(case, out), 360 / 3 if dim == 3 else 1
    K, opening, volume = references.sneddon(dim, 1.0)
    p, V = found.column("load"), copies * found.column("crack_volume")
    gap = found.column(f"gauge_middle_{'xyz'[dim - 1]}")
    figures = {
        "opening": gap[1] * found.modulus / (p[1] * opening) - 1,
        "volume": V[1] * found.modulus / (p[1] * volume) - 1,
        "pressure at growth": p.max() * K / found.toughness - 1,
    }
    figure, (left, right) = panels()
    if dim == 2:
        pf.plotting.draw(left, found.picture, deformed=2000)
        left.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))
    else:
        (x, y, z), damage = found.picture.points.T, found.picture.fields["damage"]
        near = np.abs(y) < 1e-9
        left.tripcolor(x[near], z[near], damage[near], shading="gouraud", cmap="Reds")
        left.set(xlim=(0, 1.4), ylim=(9.5, 10.5), aspect=1, xlabel="radius (m)", ylabel="z (m)")
    K, _, volume = references.sneddon(dim, np.linspace(1, 1.25))
    griffith = found.toughness / K
    right.plot(V, p, marker="o", markersize=2.5, label="computed")
    exact = np.append(0, volume * griffith / found.modulus), np.append(0, griffith)
    right.plot(*exact, "k--", label="Sneddon and Griffith")
    right.set(xlabel=f"crack volume (m{'²³'[dim - 2]})", ylabel="pressure (MPa)")
    right.ticklabel_format(scilimits=(-2, 4))
    right.legend(frameon=False)
    return figures, figure


def three_holes(out: Path) -> Found:
    """The figures are the crack's least distances from the rims of the lower two holes."""
    figure, axes = panels()
    figures = {}
    for ax, (offset, depth, size) in zip(axes, ((6, 1, 4.6), (5, 1.5, 3.6)), strict=True):
        notch = ("[[-6, 0], [-6, 1]]", f"[[-{offset}, 0], [-{offset}, {depth}]]")
        found = run("three_holes", out / str(offset), notch, ("[0, 4.6]", f"[0, {size}]"))
        for hole, height in (("lower", 2.75), ("middle", 4.75)):
            distances = np.linalg.norm(found.broken - [-4, height], axis=1)
            figures[f"{hole} hole from {offset} in"] = distances.min() - 0.25
        pf.plotting.draw(ax, found.picture)
        ax.annotate(
            "the test's crack\nends in this hole",
            (-3.75, 4.75),
            (-3, 5.3),
            arrowprops={"arrowstyle": "->"},
        )
        ax.set(
            xlim=(-7.5, 0),
            ylim=(0, 7.3),
            title=f"a notch {offset} in from the centre, {depth} in deep",
        )
    return figures, figure


def l_panel(out: Path) -> Found:
    found = run("l_panel", out)
    # Much of a cohesive crack still bears some traction, and is not broken.
    x, y = found.picture.points[found.picture.fields["damage"] > 0.5].T
    force = 0.1 * found.column("reaction_jack_y")

    def slope(low: float, high: float) -> float:
        near = (x > low) & (x < high)
        return float(np.degrees(np.arctan(-np.polyfit(x[near], y[near], 1)[0])))

    figures = {
        "peak (kN)": force.max(),
        "first slope (°)": slope(170, 250),
        "last slope (°)": slope(40, 130),
    }
    figures["rise (mm)"] = y[x < 130].mean() - 250
    figure, (left, right) = panels()
    pf.plotting.draw(left, found.picture)
    right.axhspan(6.7, 7.6, color="0.88", label="measured peaks")
    right.plot(found.column("load"), force, marker="o", markersize=2.5, label="computed")
    right.set(xlabel="displacement (mm)", ylabel="force (kN)")
    right.legend(frameon=False)
    return figures, figure


def brazilian_disc(out: Path) -> Found:
    """A kink is the chord to the crack 8ε to 10ε from the tip, as a mean of both tips."""
    figure, axes = panels()
    figures = {}
    for ax, degrees in zip(axes, (15, 27), strict=True):
        along = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
        tip, inwards = 15 * along, np.array([-along[1], along[0]])
        crack = ("[[-3.8823, -14.4889], [3.8823, 14.4889]]", str([(-tip).tolist(), tip.tolist()]))
        found = run("brazilian_disc", out / str(degrees), crack)
        length, kinks = found.problem.fracture.length, []
        for sign in (1, -1):
            offsets = sign * found.broken - tip
            ring = np.abs(np.linalg.norm(offsets, axis=1) / length - 9) < 1
            chord = offsets[ring & (offsets @ inwards > length)].mean(0)
            kinks.append(np.degrees(np.arctan2(chord @ inwards, chord @ along)))
        path = 50 * references.brazilian_path(degrees, 0.3, 25 * length / 50)
        chords = path[1:] - path[0]
        theory = np.interp(9 * length, np.abs(chords), np.degrees(np.angle(chords / path[0])))
        figures[f"kink at {degrees}°"], figures[f"theory at {degrees}°"] = np.mean(kinks), theory
        pf.plotting.draw(ax, found.picture)
        ax.plot(path.real, path.imag, "k--", label="a sharp crack")
        ax.set(
            xlim=tip[0] + [-3.5, 2],
            ylim=tip[1] + [-2, 3],
            title=f"the tip of a crack at {degrees}°",
        )
        ax.legend(frameon=False)
    return figures, figure


STUDIES: gallery.Studies = {
    "compact_tension": compact_tension,
    "notched_beam": notched_beam,
    "snap_back": snap_back,
    "pressurised_crack": lambda out: pressurised("pressurised_crack", 2, out),
    "pressurised_penny": lambda out: pressurised("pressurised_penny", 3, out),
    "three_holes": three_holes,
    "l_panel": l_panel,
    "brazilian_disc": brazilian_disc,
}


if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "laboratory")
