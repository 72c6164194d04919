"""Times whole processes on one core, with forms compiled, and checks that speed costs no accuracy.

tension and notched run beside plain alternation with fixed steps, and beside a peer if one is
given. shear runs beside a uniformly fine mesh. cure runs beside the plain discretisation. scale is
a 3D block of two sizes, on one rank and two; it runs only if named. All these use the paper's
model. cavity is the demo, which runs with the default model and with the paper's.
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from scipy.spatial.distance import directed_hausdorff

HERE = Path(__file__).parent
BASELINES = {"tension": "fixed", "notched": "fixed", "shear": "uniform"}
STUDIES = [*BASELINES, "cavity", "cure", "scale"]
LENGTH = 0.015


def seconds_of(command: list[Any]) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def measure(*words: Any, ranks: int = 1) -> dict[str, Any]:
    launcher = ["mpiexec", "-n", ranks] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "results.json")
        seconds = seconds_of([*launcher, sys.executable, HERE / "measure.py", file, *words])
        return json.loads(file.read_text()) | {"seconds": seconds}


def compare(study: str, mesh: str, peer: str | None) -> bool:
    """Prints a table, and returns whether the default run is as accurate as it must be."""
    # The tight run comes first: it compiles the forms, and its time is not used.
    tight = measure(study, "tight", mesh)
    print(f"\n{study}: tight run has peak {tight['peak']:.5g}, surface {tight['surface']:.5g}")
    print("run       seconds  / default  steps  alternations   cells    peak  surface  path / ε")
    runs = {}
    for variant in ("default", BASELINES[study]):
        run = runs[variant] = measure(study, variant, mesh)
        cracks = run["crack"], tight["crack"]
        path = max(directed_hausdorff(*pair)[0] for pair in (cracks, cracks[::-1])) / LENGTH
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


def cavity() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, HERE.parent / "demos/cavity.py", "--out", folder]
        default, paper = (
            [seconds_of([*command, *flags]) for _ in range(2)][-1] for flags in ([], ["--paper"])
        )
    print(f"\ncavity: {default:.1f} s, which is {default / paper:.2f}× the paper's model's time")


def cure() -> None:
    seconds = {}
    for variant in ("unlocked", "plain"):
        measure("plate", variant, "")
        seconds[variant] = measure("plate", variant, "")["seconds"]
    print(
        f"\ncure: {seconds['unlocked']:.1f} s, which is "
        f"{seconds['unlocked'] / seconds['plain']:.2f}× the plain discretisation's time"
    )


def scale(largest: float) -> None:
    measure("block", largest / 30, "start")
    print("\nunknowns  ranks  s / alternation     GB  seconds  alternations  broken nodes by step")
    runs = []
    for share, ranks, extent in ((0.1, 1, "start"), (1, 1, "start"), (1, 2, "whole")):
        runs.append(run := measure("block", share * largest, extent, ranks=ranks))
        print(
            f"{run['unknowns']:8} {ranks:6} {run['each']:16.2f} {run['gigabytes']:6.2f}"
            f" {run['seconds']:8.0f} {run['alternations']:13}  {run['broken']}"
        )
    size, each, memory = (runs[1][key] / runs[0][key] for key in ("unknowns", "each", "gigabytes"))
    print(
        f"{size:.1f}× the unknowns: {each:.1f}× the time per alternation, {memory:.1f}× the memory"
    )
    print(f"two ranks: {runs[1]['each'] / runs[2]['each']:.2f}× as fast")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    for study in ("tension", "notched"):
        parser.add_argument(f"--{study}-mesh", default="", metavar="FILE", help="the peer's mesh")
        parser.add_argument(f"--{study}-peer", metavar="SECONDS_OR_COMMAND")
    parser.add_argument("--unknowns", type=float, default=1e6, help="of the largest block")
    options = vars(parser.parse_args())
    if unknown := set(options["studies"]) - set(STUDIES):
        parser.error(f"no such study: {', '.join(unknown)}")
    sys.stdout.reconfigure(line_buffering=True)
    inaccurate = []
    for study in options["studies"] or STUDIES[:-1]:
        if study == "cavity":
            cavity()
        elif study == "cure":
            cure()
        elif study == "scale":
            scale(options["unknowns"])
        elif not compare(study, options.get(f"{study}_mesh", ""), options.get(f"{study}_peer")):
            inaccurate.append(study)
    if inaccurate:
        print(f"\nNot within 1%, and ε in path, of the tight run: {', '.join(inaccurate)}")
    return bool(inaccurate)


if __name__ == "__main__":
    sys.exit(main())
