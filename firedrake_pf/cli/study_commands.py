"""The commands sweep and fit."""

import argparse
from pathlib import Path

from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.studies import fit, sweep
from firedrake_pf.studies.sweeping import failed

from . import assignments

_SHARED = ("x", "y", "resume", "overwrite", "jobs")
_FOR_EACH_CURVE = """The case, --x, --y, --factor, --x-factor, --measured-x and --measured-y are
each given once for all curves, or once for each in the order of --measured. So are the values of
--set, as in --set D=50,100."""


def add_sweep(parser: argparse.ArgumentParser) -> None:
    parser.description = "Runs every combination of the values, as in --set D=50,100,200."
    parser.set_defaults(command=_sweep)
    parser.add_argument("--x", metavar="COLUMN", help="the history's column along the curves")
    parser.add_argument("--y", metavar="COLUMN", help="the history's column whose peak is wanted")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time; by default, cores")
    parser.add_argument("--fields-every", type=int, metavar="N", help="write fields every N steps")


def add_fit(parser: argparse.ArgumentParser) -> None:
    parser.description = _FOR_EACH_CURVE
    parser.set_defaults(command=_fit)
    for flag, kind, metavar, meaning in (
        ("--measured", Path, "CSV", "a measured curve; repeat it for several"),
        ("--vary", str, "NAME", "a parameter or key to find; repeat it for several"),
        ("--x", str, "COLUMN", "the history's column that was measured as x"),
        ("--y", str, "COLUMN", "the history's column that was measured as y"),
        ("--factor", float, "F", "multiply the computed y by F"),
        ("--x-factor", float, "F", "multiply the computed x by F"),
        ("--measured-x", str, "COLUMN", "the file's x: a heading, or a number from 1"),
        ("--measured-y", str, "COLUMN", "the file's y: a heading, or a number from 1"),
    ):
        needed = flag in ("--measured", "--vary")
        parser.add_argument(
            flag, type=kind, action="append", required=needed, metavar=metavar, help=meaning
        )
    parser.add_argument("--max-runs", type=int, metavar="N", help="give up after N runs")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time; by default, cores")


def _sweep(arguments: argparse.Namespace) -> None:
    options = {key: getattr(arguments, key) for key in (*_SHARED, "fields_every")}
    rows = sweep(arguments.case, arguments.out, assignments.listed(arguments.set), **options)
    if failed(rows):
        raise ConvergenceError(
            f"{failed(rows)} of {len(rows)} runs ended early. sweep.csv says why, and has the rest."
        )


def _fit(arguments: argparse.Namespace) -> None:
    keys = (*_SHARED, "measured", "vary", "factor", "x_factor", "measured_x", "measured_y")
    options = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    lists, count = assignments.listed(arguments.set), len(arguments.measured)
    for name, values in lists.items():
        if len(values) not in (1, count):
            raise InputError(
                f"--set {name} has {len(values)} values for {count} measured curve(s). Give one "
                "for all, or one for each."
            )
    each = [{n: values[i % len(values)] for n, values in lists.items()} for i in range(count)]
    fit(arguments.case, arguments.out, set=each, max_runs=arguments.max_runs, **options)
