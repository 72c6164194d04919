"""What the demos share that draw studies beside their references."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from firedrake import COMM_WORLD
from matplotlib.figure import Figure
from numpy.typing import NDArray

import firedrake_pf as pf

Found = tuple[dict[str, float], Figure]
Studies = Mapping[str, Callable[[Path], Found]]


def panels(count: int = 2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    return figure, figure.subplots(1, count)


def column(steps: Sequence[pf.Step], name: str) -> NDArray:
    return np.array([step.columns()[name] for step in steps])


def picture_of(simulation: pf.Simulation) -> pf.plotting.Picture:
    """On all ranks."""
    return COMM_WORLD.bcast(pf.plotting.snapshot(simulation))


def study(studies: Studies, name: str, out: Path) -> dict[str, float]:
    """Run one, save its figure and print its numbers."""
    figures, figure = studies[name](out / name)
    if COMM_WORLD.rank == 0:
        out.mkdir(parents=True, exist_ok=True)
        figure.savefig(out / f"{name}.png", dpi=110)
        print(f"{name}: " + "; ".join(f"{key} {value:.4g}" for key, value in figures.items()))
    return figures


def main(studies: Studies, description: str | None, out: str) -> None:
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    parser.add_argument("--out", type=Path, default=Path("results", out))
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    arguments = parser.parse_known_args()[0]
    for name in arguments.only:
        study(studies, name, arguments.out)
