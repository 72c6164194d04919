"""The commands: run, check, plot and converge, and those of `study_commands`."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from firedrake import COMM_WORLD, PETSc
from tqdm import tqdm

from firedrake_pf.assembly.engines import engine_for
from firedrake_pf.case import building
from firedrake_pf.convergence import converge
from firedrake_pf.core.checks import finite, suggestion
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import on_root, warn
from firedrake_pf.output.figures import specimen
from firedrake_pf.output.figures.standard import draw_results
from firedrake_pf.output.recording import record
from firedrake_pf.solvers.options import silence_report_at_exit
from firedrake_pf.studies.naming import label

from . import BAD_INPUT, CANNOT_WRITE, DONE, INTERRUPTED, NOT_CONVERGED, assignments, study_commands

_PETSC_FLAG = re.compile(r"-[A-Za-z]\w*_[\w.-]*|-help|-info|-version")
_PETSC_VALUE = re.compile(r"[^-].*|-[\d.].*|-inf.*|", re.IGNORECASE | re.DOTALL)
_EPILOGUE = """PETSc options follow the case file and carry a prefix: -u_ for the displacement, -d_
for the damage and -n_ for the normal, as in -d_snes_monitor -u_pc_type gamg. Exit status: 0 done,
1 cannot write, 2 bad input, 3 not converged, 128 + n stopped by signal n."""


def carry_out(argv: Sequence[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        words, flags = _split(argv)
        arguments = _parser().parse_args(words or ["--help"] * ("-help" in flags))
        with warnings.catch_warnings(), _petsc_options(flags):
            warnings.showwarning = _show_warning
            arguments.command(arguments)
    except InputError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except ConvergenceError as error:
        return _fail(f"not converged: {error}", NOT_CONVERGED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"error: {where}{error.strerror or error}", CANNOT_WRITE)
    except SystemExit as stop:
        return int(stop.code or DONE)
    except KeyboardInterrupt:
        _say("Interrupted.", sys.stderr)
        if COMM_WORLD.size > 1:  # The other ranks may be waiting for this one.
            COMM_WORLD.Abort(INTERRUPTED)
        return INTERRUPTED
    return DONE


def _run(arguments: argparse.Namespace) -> None:
    text = building.read(arguments.case)
    steps = record(
        building.build(text, arguments.case, assignments.single(arguments.set)),
        arguments.out,
        resume=arguments.resume,
        overwrite=arguments.overwrite,
        fields_every=arguments.fields_every,
        checkpoint_seconds=arguments.checkpoint_seconds,
        source=text,
    )
    for _ in steps:
        pass


def _check(arguments: argparse.Namespace) -> None:
    simulation = building.load_case(arguments.case, assignments.single(arguments.set))
    simulation._check_new_run()  # noqa: SLF001
    with engine_for(simulation.settings.fast, COMM_WORLD):
        _say(f"{arguments.case} is valid.\n{specimen.summarise(simulation)}")
    if simulation.parameters:
        _say(f"  Values:     {label(simulation.parameters)}")
    path = (arguments.out or arguments.case.parent) / f"{arguments.case.stem}_check.png"
    try:
        specimen.draw(simulation, path)
    except OSError as error:
        warn(COMM_WORLD, f"cannot draw {path}: {error.strerror}. Choose a folder with --out.")
    else:
        _say(f"  Drawing:    {path}")


def _plot(arguments: argparse.Namespace) -> None:
    style = {"field": arguments.field, "deformed": finite("--deformed", arguments.deformed)}
    keys = "x", "y", "measured", "measured_x", "measured_y", "measured_path", "stage"
    curve = {key: getattr(arguments, key) for key in keys}
    style |= {key: value for key, value in curve.items() if value is not None}
    style["factor"] = finite("--factor", arguments.factor)
    drawn = on_root(
        COMM_WORLD, lambda: draw_results(arguments.folder, animate=True, say=_say, **style)
    )
    _say("\n".join(f"Drew {path}" for path in drawn))


def _converge(arguments: argparse.Namespace) -> None:
    options = {key: getattr(arguments, key) for key in ("resume", "overwrite", "jobs")}
    converge(arguments.case, arguments.out, set=assignments.single(arguments.set), **options)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def print_help(self, file: Any = None) -> None:
        _say(self.format_help().rstrip())

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # Before argparse does, which would only say that --out is missing when it is misspelt.
        known = [option for action in self._actions for option in action.option_strings]
        for word in args if self.get_default("command") else ():
            if re.match(r"--?[A-Za-z]", word) and word.split("=")[0] not in known:
                raise InputError(
                    f"unknown option {word}.{suggestion(word, known)} See {self.prog} --help."
                )
        return super().parse_known_args(args, namespace)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="firedrake-pf", description="Phase-field fracture from a case file.", epilog=_EPILOGUE
    )
    commands = parser.add_subparsers(required=True, metavar="run|check|plot|converge|sweep|fit")

    run = commands.add_parser("run", help="solve a case", epilog=_EPILOGUE)
    run.set_defaults(command=_run)
    _add_case_and_folder(run)
    run.add_argument(
        "--fields-every", type=int, default=1, metavar="N", help="write fields every N steps"
    )
    run.add_argument(
        "--checkpoint-seconds", type=float, metavar="S", help="time between checkpoints"
    )

    check = commands.add_parser("check", help="validate, summarise and draw a case")
    check.set_defaults(command=_check)
    check.add_argument("case", type=Path, help="the case file")
    assignments.add_flag(check)
    check.add_argument(
        "--out", type=Path, metavar="DIR", help="folder for the drawing; by default the case's"
    )

    plot = commands.add_parser("plot", help="redraw a run's figures, and animate it")
    plot.set_defaults(command=_plot)
    plot.add_argument("folder", type=Path, metavar="DIR", help="the folder of a run")
    plot.add_argument("--field", default="damage", metavar="NAME", help="the field to draw")
    plot.add_argument(
        "--deformed",
        type=float,
        default=0.0,
        metavar="X",
        help="displace by X times the displacement",
    )
    plot.add_argument("--x", metavar="COLUMN", help="the history's column along the load curve")
    plot.add_argument("--y", metavar="COLUMN", help="the history's column up the load curve")
    plot.add_argument("--stage", type=int, metavar="N", help="the stage; by default the last")
    plot.add_argument("--factor", type=float, default=1.0, metavar="F", help="multiply y by F")
    plot.add_argument("--measured", type=Path, metavar="CSV", help="a curve to lay over it")
    plot.add_argument(
        "--measured-path",
        type=Path,
        action="append",
        metavar="CSV",
        help="a crack path to lay over the last crack; may be repeated",
    )
    for axis in "xy":
        plot.add_argument(
            f"--measured-{axis}",
            metavar="COLUMN",
            help=f"its {axis}: a heading, or a number from 1",
        )

    repeat = commands.add_parser(
        "converge", help="repeat a case on other meshes and steps, and compare", epilog=_EPILOGUE
    )
    repeat.set_defaults(command=_converge)
    _add_case_and_folder(repeat)
    repeat.add_argument("--jobs", type=int, metavar="N", help="runs at a time; by default, cores")

    sweep = commands.add_parser("sweep", help="run a case for many values", epilog=_EPILOGUE)
    _add_case_and_folder(sweep)
    study_commands.add_sweep(sweep)

    fit = commands.add_parser("fit", help="find values from measured curves", epilog=_EPILOGUE)
    _add_case_and_folder(fit, nargs="+")
    study_commands.add_fit(fit)
    return parser


def _add_case_and_folder(parser: argparse.ArgumentParser, **cases: Any) -> None:
    parser.add_argument("case", type=Path, help="the case file", **cases)
    assignments.add_flag(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    earlier = parser.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="go on from the checkpoint in DIR")
    earlier.add_argument("--overwrite", action="store_true", help="replace the results in DIR")


def _split(argv: Sequence[str]) -> tuple[list[str], dict[str, str | None]]:
    """Our words, and PETSc's flags with their values, divided as PETSc divides them."""
    words: list[str] = []
    flags: dict[str, str | None] = {}
    flag = None
    for word in argv:
        if _PETSC_FLAG.fullmatch(word):
            flag = word
            flags[flag] = None
            continue
        if flag and _PETSC_VALUE.fullmatch(word):
            flags[flag] = word
        else:
            words.append(word)
        flag = None
    return words, flags


@contextmanager
def _petsc_options(flags: dict[str, str | None]) -> Iterator[None]:
    """PETSc has read sys.argv by itself, but not the arguments of a call from Python."""
    database = PETSc.Options()
    present = database.getAll()
    silence_report_at_exit()
    added = {flag: value for flag, value in flags.items() if flag[1:] not in present}
    for flag, value in added.items():
        database[flag] = value
    try:
        yield
    finally:
        for flag in added:
            del database[flag]


def _show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    _say(f"warning: {message}", sys.stderr)


def _say(message: str, stream: Any = None) -> None:
    if COMM_WORLD.rank == 0:
        with suppress(OSError):
            tqdm.write(message, file=stream)
            (stream or sys.stdout).flush()


def _fail(message: str, status: int) -> int:
    _say(message, sys.stderr)
    return status
