"""Times whole processes on one core, with forms compiled, and checks that speed costs no accuracy.

tension and notched run beside plain alternation with fixed steps, and beside a peer if one is
given. shear runs beside a uniformly fine mesh. slab is a 3D crack that grows through its specimen.
All these use the paper's model, and shear-default is shear with the default model. cavity is the
demo, with each model. first is a run with nothing compiled, to its first step. Each of them also
runs the baseline, which is an earlier commit. cure runs beside the plain discretisation.

These run only if named. factors puts each library's factorisation in place of the package's. plain
runs with fast = false. inputs times the start of cases with two numbers of points, holes or the
like. results gives the share of a run that goes to its cracks, tips and Cauchy stresses. beam,
gauge, flaws, slanted, strip and rod are the files of cases/, beside the baseline. scale times a 3D
block of two sizes, and failure breaks it on two ranks. rubber counts a large block's iterations.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from inputs import SIZES
from scipy.spatial.distance import directed_hausdorff

HERE = Path(__file__).parent
BESIDE = {
    "tension": ["fixed"],
    "notched": ["fixed"],
    "shear": ["uniform"],
    "shear-default": ["uniform"],
    "slab": [],
}
USUAL = [*BESIDE, "cavity", "cure", "first"]
SPECIMENS = ["beam", "gauge", "flaws", "slanted", "strip", "rod"]
LARGE = ["scale", "failure", "rubber"]
STUDIES = [*USUAL, *SPECIMENS, *LARGE, "factors", "plain", "inputs", "results"]
RELEASE = "02ca74d"
# The factorisations that PETSc offers. Its own is given its best ordering.
LIBRARIES = {"petsc": "cholesky", "cholmod": "cholesky", "mumps": "cholesky", "umfpack": "lu"}
CACHES = ("PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME")


def seconds_of(command: list[Any], tree: Path = HERE.parent, **variables: Any) -> float:
    """`tree` holds the package to run."""
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    environment["PYTHONPATH"] = os.pathsep.join([str(tree), os.environ.get("PYTHONPATH", "")])
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, env=environment)
    return time.perf_counter() - start


def measure(*words: Any, ranks: int = 1, **setting: Any) -> dict[str, Any]:
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "results.json")
        command = [*launcher, sys.executable, HERE / "measure.py", file, *words]
        seconds = seconds_of(command, **setting)
        return json.loads(file.read_text()) | {"seconds": seconds}


def extract(commit: str, folder: Path) -> Path | None:
    """The project as it was at a commit, if git has it."""
    archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        print(f"git has no commit {commit!r} here, so there is no baseline.")
        return None
    subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)
    return folder


def compare(study: str, mesh: str, peer: str | None, baseline: Path | None) -> bool:
    """Prints a table, and returns whether the default run is as accurate as it must be."""
    # The tight run comes first: it compiles the forms, and its time is not used.
    tight = measure(study, "tight", mesh)
    print(f"\n{study}: tight run has peak {tight['peak']:.5g}, surface {tight['surface']:.5g}")
    print("run       seconds  / default  steps  alternations   cells    peak  surface  path / ε")
    runs = {}
    for variant in ["default", *BESIDE[study]] + ["baseline"] * bool(baseline):
        if baseline and variant == "baseline":
            measure(study, "start", mesh, tree=baseline)
            run = measure(study, "default", mesh, tree=baseline)
        else:
            run = measure(study, variant, mesh)
        runs[variant] = run
        cracks = run["crack"], tight["crack"]
        path = max(directed_hausdorff(*pair)[0] for pair in (cracks, cracks[::-1])) / run["length"]
        peak, surface = (run[key] / tight[key] - 1 for key in ("peak", "surface"))
        run["accurate"] = max(abs(peak), abs(surface)) < 0.01 and path < 1
        print(
            f"{variant:8} {run['seconds']:8.1f} {run['seconds'] / runs['default']['seconds']:10.1f}"
            f" {run['steps']:6} {run['alternations']:13} {run['cells']:7} {peak:+7.2%}"
            f" {surface:+8.2%} {path:9.2f}"
        )
    if peer is not None:
        try:
            seconds = float(peer)
        except ValueError:
            seconds = seconds_of(shlex.split(peer))
        print(f"peer     {seconds:8.1f} {seconds / runs['default']['seconds']:10.1f}")
    return runs["default"]["accurate"]


def cavity(baseline: Path | None) -> None:
    def second_run(tree: Path, *flags: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, tree / "demos/cavity.py", "--out", folder, *flags]
            return [seconds_of(command, tree) for _ in range(2)][-1]

    default, paper = second_run(HERE.parent), second_run(HERE.parent, "--paper")
    print(f"\ncavity: {default:.1f} s, and {paper:.1f} s with the paper's model")
    if baseline:
        print(against(default, second_run(baseline)))


def first(baseline: Path | None) -> None:
    def cold(dim: int, tree: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            caches = {name: Path(folder, name) for name in CACHES}
            return measure("first", dim, tree=tree, **caches)["seconds"]

    for dim in (2, 3):
        print(f"\nfirst, in {dim}D: {(seconds := cold(dim, HERE.parent)):.1f} s")
        if baseline:
            print(against(seconds, cold(dim, baseline)))


def specimen(case: str, baseline: Path | None) -> None:
    print(f"\n{case:9} seconds  / default  steps  alternations   cells     GB       peak")
    trees, times = {"default": HERE.parent} | ({"baseline": baseline} if baseline else {}), []
    for name, tree in trees.items():
        measure("specimen_start", case, tree=tree)
        times.append((run := measure("specimen", case, tree=tree))["seconds"])
        print(
            f"{name:9} {times[-1]:7.1f} {times[-1] / times[0]:10.1f} {run['steps']:6}"
            f" {run['alternations']:13} {run['cells']:7} {run['gigabytes']:6.2f}"
            f" {run['peak']:10.5g}"
        )


def rubber() -> None:
    measure("rubber_block", 4000, 0.49)  # Only to compile.
    print("\nν       seconds  solves  iterations in each     GB")
    for nu in (0.49, 0.4995):
        run = measure("rubber_block", 300_000, nu)
        print(
            f"{nu:<6} {run['seconds']:8.0f} {run['solves']:7} {run['iterations']:19.1f}"
            f" {run['gigabytes']:6.2f}"
        )


def against(seconds: float, baseline: float) -> str:
    return f"The baseline takes {baseline:.1f} s, which is {baseline / seconds:.1f}× as long."


def cure() -> None:
    seconds = {}
    for variant in ("unlocked", "plain"):
        measure("plate", variant, "")
        seconds[variant] = measure("plate", variant, "")["seconds"]
    print(
        f"\ncure: {seconds['unlocked']:.1f} s, which is "
        f"{seconds['unlocked'] / seconds['plain']:.2f}× the plain discretisation's time"
    )


def factors() -> None:
    """Whole runs with the package's factorisation, and with each library's in its place."""
    for study in ("shear-default", "notched", "slab"):
        ours = [measure(study, "default", "") for _ in range(2)][-1]  # The first compiles.
        print(f"\n{study}: {ours['seconds']:.1f} s and {ours['alternations']} alternations")
        for library, kind in LIBRARIES.items():
            flags = [f"pc_type {kind}", f"pc_factor_mat_solver_type {library}"]
            flags += ["pc_factor_mat_ordering_type metisnd"] * (library == "petsc")
            flags = [f"-{prefix}{flag}" for prefix in ("u_", "newton_d_") for flag in flags]
            options = " ".join([*flags, "-u_ksp_norm_type natural"])
            try:
                run = measure(study, "default", "", PETSC_OPTIONS=options)
            except subprocess.CalledProcessError:
                print(f"{library:8} is not installed, or fails")
            else:
                ratio = run["seconds"] / ours["seconds"]
                print(f"{library:8} takes {ratio:.2f}× as long, in {run['alternations']}")


def plain() -> None:
    for study in ("shear-default", "notched"):
        fast, slow = ([measure(study, v, "") for _ in range(2)][-1] for v in ("default", "plain"))
        print(
            f"\n{study}: with fast = false it takes {slow['seconds'] / fast['seconds']:.1f}× as "
            f"long, and its peak differs by {slow['peak'] / fast['peak'] - 1:+.2%}"
        )


def inputs() -> None:
    print("\ninput       number  seconds    cells   number  seconds    cells  time ratio")
    for kind, counts in SIZES.items():
        measure("input", kind, 10)  # Only to compile.
        runs = {count: measure("input", kind, count) for count in counts}
        figures = "".join(
            f"{n:9} {run['processor']:8.1f} {run['cells']:8}" for n, run in runs.items()
        )
        few, many = (run["processor"] for run in runs.values())
        print(f"{kind:9}{figures} {many / few:11.1f}")


def results() -> None:
    print()
    for case in ("notched_plate", "compact_tension", "plate_with_hole", "concrete_beam", "penny"):
        run = [measure("results", case) for _ in range(2)][-1]  # The first compiles.
        added = run["part"] / (run["processor"] - run["part"])
        print(f"{case}: {run['processor']:.1f} s, to which these results add {added:.1%}")


def scale(largest: float) -> None:
    measure("growing_block", largest / 30)  # Only to compile.
    print("\nunknowns  s / alternation     GB")
    runs = [measure("growing_block", share * largest) for share in (0.1, 1)]
    for run in runs:
        print(f"{run['unknowns']:8} {run['each']:16.2f} {run['gigabytes']:6.2f}")
    size, each, memory = (runs[1][key] / runs[0][key] for key in ("unknowns", "each", "gigabytes"))
    print(
        f"{size:.1f}× the unknowns: {each:.1f}× the time per alternation, {memory:.1f}× the memory"
    )


def failure(unknowns: float) -> None:
    run = measure("breaking_block", unknowns, ranks=2)
    print(
        f"\nfailure: {run['unknowns']} unknowns take {run['seconds'] / 60:.1f} minutes on two "
        f"ranks, {run['alternations']} alternations and {run['gigabytes']:.1f} GB. "
        f"The block then bears {run['left']:.2%} of its greatest force."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    for study in ("tension", "notched"):
        parser.add_argument(f"--{study}-mesh", default="", metavar="FILE", help="the peer's mesh")
        parser.add_argument(f"--{study}-peer", metavar="SECONDS_OR_COMMAND")
    parser.add_argument("--unknowns", type=float, default=1e6, help="of the largest block")
    parser.add_argument("--baseline", default=RELEASE, metavar="COMMIT", help="or '' for none")
    options = vars(parser.parse_args())
    if unknown := set(options["studies"]) - set(STUDIES):
        parser.error(f"no such study: {', '.join(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        baseline = extract(options["baseline"], Path(folder)) if options["baseline"] else None
        return run_studies(options, baseline)


def run_studies(options: dict[str, Any], baseline: Path | None) -> int:
    inaccurate = []
    for study in options["studies"] or USUAL:
        if study in ("cavity", "first"):
            {"cavity": cavity, "first": first}[study](baseline)
        elif study in (
            alone := {f.__name__: f for f in (cure, factors, plain, inputs, results, rubber)}
        ):
            alone[study]()
        elif study in SPECIMENS:
            specimen(study, baseline)
        elif study in ("scale", "failure"):
            {"scale": scale, "failure": failure}[study](options["unknowns"])
        elif not compare(
            study, options.get(f"{study}_mesh", ""), options.get(f"{study}_peer"), baseline
        ):
            inaccurate.append(study)
    if inaccurate:
        print(f"\nNot within 1%, and ε in path, of the tight run: {', '.join(inaccurate)}")
    return bool(inaccurate)


if __name__ == "__main__":
    sys.exit(main())
