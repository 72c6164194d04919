"""Runs one variant of one study, and writes its results as JSON. The other scripts call this."""

import json
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import studies

import firedrake_pf as pf

FIXED_STEPS = 100


def simulation_of(study: str, variant: str, mesh_file: str) -> pf.Simulation:
    if study == "shear":
        size = studies.LENGTH / 2 if variant == "uniform" else 0.05
        problem, loading = studies.cyclic_shear(size)
    else:
        make = studies.authors_tension if study == "tension" else studies.notched_plate
        problem, loading = make(pf.read_mesh(mesh_file) if mesh_file else None)
    settings, largest = pf.Settings(), np.abs(loading.path).max()
    if variant == "tight":
        settings = pf.Settings(tolerance=1e-6, max_alternations=50_000)
        loading = replace(loading, max_step=largest / 50, min_step=largest / 1000)
    elif variant == "plain":
        settings = pf.Settings(accelerate=False)
        loading = replace(loading, max_step=largest / FIXED_STEPS, min_step=largest / FIXED_STEPS)
    elif variant == "uniform":
        settings = pf.Settings(refine=False)
    return pf.Simulation(problem, loading, settings)


def whole_run(study: str, variant: str, mesh_file: str) -> dict[str, Any]:
    simulation = simulation_of(study, variant, mesh_file)
    with tempfile.TemporaryDirectory() as folder:
        steps = list(pf.record(simulation, folder, quiet=True))
    broken = simulation.fields()["damage"].dat.data_ro > 0.95
    return {
        "peak": max(np.abs(step.reactions["top"]).max() for step in steps),
        "surface": steps[-1].surface_energy,
        "steps": len(steps),
        "alternations": sum(step.alternations for step in steps),
        "cells": steps[-1].cells,
        "crack": simulation.mesh.coordinates.dat.data_ro[broken].tolist(),
    }


def growing_block(unknowns: str, count: str) -> dict[str, Any]:
    """The first `count` steps of the 3D block. The time leaves out step 0, which sets up."""
    problem, loading = studies.block(float(unknowns))
    simulation = pf.Simulation(problem, loading, pf.Settings(refine=False))
    steps, times, broken = [], [], []
    for step in simulation.steps():
        steps.append(step)
        times.append(time.perf_counter())
        damage = simulation.snapshot().functions["s"].dat.data_ro
        broken.append(simulation.comm.allreduce(int((damage > 0.95).sum())))
        if step.step == int(count):
            break
    kibibytes = simulation.comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return {
        "unknowns": 4 * simulation.comm.allreduce(len(damage)),
        "alternations": sum(step.alternations for step in steps[1:]),
        "solving": times[-1] - times[0],
        "gigabytes": kibibytes * 1024 / 1e9,
        "broken": broken,
        "surface": steps[-1].surface_energy,
    }


if __name__ == "__main__":
    from mpi4py import MPI

    file, kind, *words = sys.argv[1:]
    results = growing_block(*words[:2]) if kind == "block" else whole_run(kind, *words[:2])
    if MPI.COMM_WORLD.rank == 0:
        Path(file).write_text(json.dumps(results))
