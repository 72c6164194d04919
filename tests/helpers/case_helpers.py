"""A tiny case, and ways to run it, for the tests of the command line and the output."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from firedrake_pf import cli

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"
SEARCH_PATH = os.pathsep.join(map(str, [ROOT, ROOT / "benchmarks", Path(__file__).parent]))
PLATE = """\
[mesh]
rectangle = [[0.0, 0.0], [1.0, 1.0]]
size = 0.25

[material]
model = "neo_hookean"
E = 210.0
nu = 0.3

[fracture]
Gc = 2.7e-3
length = 0.2

[[crack]]
points = [[0.0, 0.5], [0.4, 0.5]]

[[boundary]]
on = "bottom"
displacement = { x = 0.0, y = 0.0 }

[[boundary]]
on = "top"
displacement = { y = 1.0 }

[load]
path = [0.0, 0.008, -0.002]
min_step = 5e-4
max_step = 2e-3
"""
PATH = "path = [0.0, 0.008, -0.002]"
ONE_STEP = (PATH, "path = [0.0, 0.001]")


def write_case(folder, *edits, name="plate.toml"):
    """The plate's case file, with each (old, new) replaced."""
    text = PLATE
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def main(*words):
    return cli.main([str(word) for word in words])


def python(*words, ranks=1, path=SEARCH_PATH, **options):
    """Python in a process of its own, which finds the package in `path`."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, words)],
        env=os.environ | {"PYTHONPATH": str(path)},
        text=True,
        **streams | options,
    )


def start(*words, **options):
    return python("-m", "firedrake_pf", *words, **options)


def finish(process):
    """The exit status, stdout and stderr."""
    try:
        out, err = process.communicate(timeout=400)
    finally:
        process.terminate()
    return process.returncode, out, err


def history(folder):
    with (folder / "history.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def assert_same_history(folder, reference, tolerance=1e-3):
    """The same steps and loads, and values that differ by no more than the solver's tolerance."""
    found, expected = history(folder), history(reference)
    assert list(found) == list(expected)
    assert found["step"].tolist() == list(range(len(expected["step"])))
    assert found["load"].tolist() == expected["load"].tolist()
    for name in ("elastic_energy", "surface_energy", "crack_size", "cells", "reaction_top_y"):
        scale = np.abs(expected[name]).max()
        np.testing.assert_allclose(found[name], expected[name], atol=tolerance * scale, rtol=0)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
