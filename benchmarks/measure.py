"""Runs one variant of one study, and writes its results as JSON. The other scripts call this."""

import json
import resource
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

# Start Firedrake as the command line does. A baseline has no such module, and needs none.
with suppress(ImportError):
    from firedrake_pf.cli.startup import start

    if __name__ == "__main__":
        start()

# isort: split
import inputs
import numpy as np
import studies
from mpi4py import MPI

import firedrake_pf as pf
from firedrake_pf.case import load_case

FIXED_STEPS, TIMED_ALTERNATIONS = 100, 8
CASES = Path(__file__).parents[1] / "demos/cases"


def simulation_of(study: str, variant: str, mesh_file: str) -> pf.Simulation:
    if study.startswith("shear"):
        size = studies.LENGTH / 2 if variant == "uniform" else 0.05
        model = studies.PAPERS_MODEL if study == "shear" else {}
        problem, loading = studies.cyclic_shear(size, **model)
    elif study == "slab":
        problem, loading = studies.cracked_slab(
            3, studies.SLAB_LENGTH, 0.008, **studies.PAPERS_MODEL
        )
    elif study == "plate":
        problem, loading = studies.broken_plate(variant, **studies.PAPERS_MODEL)
    else:
        make = studies.authors_tension if study == "tension" else studies.notched_plate
        problem, loading = make(pf.read_mesh(mesh_file) if mesh_file else None)
    settings, largest = pf.Settings(), np.abs(loading.path).max()
    if variant == "tight":
        settings = pf.Settings(
            tolerance=1e-6 if study in ("tension", "notched") else 1e-5, max_alternations=50_000
        )
        loading = replace(loading, max_step=largest / 40, min_step=largest / 640)
    elif variant == "fixed":
        settings = pf.Settings(accelerate=False)
        loading = replace(loading, max_step=largest / FIXED_STEPS, min_step=largest / FIXED_STEPS)
    elif variant == "start":  # Only to compile.
        loading = pf.Loading([0, 0.6 * largest], min_step=largest, max_step=largest)
    elif variant == "plain":
        settings = pf.Settings(fast=False)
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
        "length": simulation.problem.fracture.length,
        "steps": len(steps),
        "alternations": sum(step.alternations for step in steps),
        "cells": steps[-1].cells,
        "crack": simulation.mesh.coordinates.dat.data_ro[broken].tolist(),
    }


def specimen(case: str) -> dict[str, Any]:
    """A whole run of one of `cases/`."""
    simulation = load_case(Path(__file__).with_name("cases") / f"{case}.toml")
    with tempfile.TemporaryDirectory() as folder:
        steps = list(pf.record(simulation, folder, quiet=True))
    return {
        "peak": max(abs(step.reactions["top"][1]) for step in steps),
        "steps": len(steps),
        "alternations": sum(step.alternations for step in steps),
        "cells": steps[-1].cells,
        "gigabytes": _gigabytes(),
    }


def specimen_start(case: str) -> dict[str, Any]:
    """Only to compile: up to the first step that takes some alternations."""
    simulation = load_case(Path(__file__).with_name("cases") / f"{case}.toml")
    with tempfile.TemporaryDirectory() as folder:
        steps = pf.record(simulation, folder, quiet=True)
        next((step for step in steps if step.max_damage and step.alternations > 5), None)
        steps.close()
    return {}


def rubber_block(unknowns: str, nu: str) -> dict[str, Any]:
    """The iterations of each solve for the displacement and the pressure."""
    from firedrake_pf.solvers.saddle import SaddleSolver

    counts, solve = [], SaddleSolver.displacement

    def counted(solver: Any, forces: Any) -> Any:
        found = solve(solver, forces)
        counts.append(solver.ksp.getIterationNumber())
        return found

    SaddleSolver.displacement = counted
    study = studies.rubber_block(float(unknowns), float(nu))
    list(pf.Simulation(*study, pf.Settings(refine=False)).steps())
    return {"solves": len(counts), "iterations": np.mean(counts), "gigabytes": _gigabytes()}


def _gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return MPI.COMM_WORLD.allreduce(peak) * 1024 / 1e9


def first_step(dim: str) -> dict[str, Any]:
    """With the default model."""
    simulation = pf.Simulation(*studies.cracked_slab(int(dim), 0.3, 0.002))
    with tempfile.TemporaryDirectory() as folder:
        steps = pf.record(simulation, folder, quiet=True)
        next(step for step in steps if step.step == 1)
        steps.close()
    return {}


def large_input(kind: str, count: str) -> dict[str, Any]:
    """Processor time from the case file to the end of step 2, with its record and figures."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(inputs.case_text(kind, int(count)))
        start = time.process_time()
        simulation = load_case(Path(folder, "case.toml"))
        steps = pf.record(simulation, Path(folder, "results"), quiet=True)
        cells = next(step for step in steps if step.step == 2).cells
        steps.close()
    return {"cells": cells, "processor": time.process_time() - start}


def crack_results(case: str) -> dict[str, Any]:
    """Processor time of a whole case, and of its cracks, tips and Cauchy stresses."""
    from firedrake_pf.cracks.survey import Survey
    from firedrake_pf.measures import results
    from firedrake_pf.output import recording
    from firedrake_pf.output.storage import fields

    spent = [0.0]

    def timed(function: Any) -> Any:
        def wrapper(*arguments: Any) -> Any:
            start = time.process_time()
            found = function(*arguments)
            spent[0] += time.process_time() - start
            return found

        return wrapper

    parts = {
        Survey: ["crack_length", "process_zone_length"],
        recording._Run: ["write_cracks"],  # noqa: SLF001
        results.Measures: ["_cauchy_stress"],
        results: ["greatest_principal"],
        fields: ["write_surfaces"],
    }
    for owner, names in parts.items():
        for name in names:
            setattr(owner, name, timed(getattr(owner, name)))
    with tempfile.TemporaryDirectory() as folder:
        list(pf.record(load_case(CASES / f"{case}.toml"), folder, quiet=True))
    return {"part": spent[0], "processor": time.process_time()}


class _Enough(Exception):
    pass


def growing_block(unknowns: str) -> dict[str, Any]:
    """Times the first alternations after step 0, which sets up."""
    simulation = pf.Simulation(*studies.block(float(unknowns)), pf.Settings(refine=False))
    times = []

    def on_iteration(load: float, count: int) -> None:
        if load:
            times.append(time.perf_counter())
        if len(times) > TIMED_ALTERNATIONS:
            raise _Enough

    with suppress(_Enough):
        for step in simulation.steps(on_iteration):
            if step.step == 0:
                times.append(time.perf_counter())
    each = (times[-1] - times[0]) / TIMED_ALTERNATIONS
    return {"unknowns": _unknowns(simulation), "each": each, "gigabytes": _gigabytes()}


def breaking_block(unknowns: str) -> dict[str, Any]:
    simulation = pf.Simulation(*studies.breaking_block(float(unknowns)), pf.Settings(refine=False))
    steps = list(simulation.steps())
    forces = [step.reactions["top"][1] for step in steps]
    return {
        "unknowns": _unknowns(simulation),
        "alternations": sum(step.alternations for step in steps),
        "left": forces[-1] / max(forces),
        "gigabytes": _gigabytes(),
    }


def _unknowns(simulation: pf.Simulation) -> int:
    return 4 * simulation.mesh.coordinates.function_space().dim() // 3


if __name__ == "__main__":
    file, kind, *words = sys.argv[1:]
    by_name = specimen, specimen_start, rubber_block, growing_block, breaking_block
    if kind in (named := {f.__name__: f for f in by_name}):
        results = named[kind](*words)
    elif kind == "first":
        results = first_step(words[0])
    elif kind == "results":
        results = crack_results(*words)
    elif kind == "input":
        results = large_input(*words)
    else:
        results = whole_run(kind, *words[:2])
    if MPI.COMM_WORLD.rank == 0:
        Path(file).write_text(json.dumps(results))
