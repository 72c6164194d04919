"""PETSc options: the defaults, overridden by the settings, overridden by the command line."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import petsctools
from firedrake.petsc import PETSc

from firedrake_pf.core.errors import InputError

PREFIXES = ("u_", "d_", "n_", "t_", "newton_", "ties_")
# PETSc reads the value of these options as a file name, so false must leave them out.
_REPORTS = re.compile(r"_(monitor|view|converged_reason|converged_rate)")


class Options:
    """Keeps a solver's options in PETSc's database only while it runs, so that solvers with the
    same prefix do not see one another's. `used` are those of the settings that PETSc has read."""

    def __init__(self, prefix: str, defaults: Mapping[str, Any], chosen: Mapping[str, Any]) -> None:
        self.prefix = prefix
        self._database = PETSc.Options()
        typed = {key for key in self._database.getAll() if key.startswith(prefix)}
        chosen = {key: value for key, value in _names(chosen).items() if key.startswith(prefix)}
        own = {prefix + key: value for key, value in defaults.items()} | chosen
        self._users = typed | set(chosen)
        if prefix + "pc_type" in self._users:
            # The default preconditioner's details need not suit the user's.
            details = (prefix + "pc_", prefix + "mg_", prefix + "ksp_norm_type")
            own = {k: v for k, v in own.items() if k in chosen or not k.startswith(details)}
        if prefix + "ksp_type" in self._users and prefix + "ksp_norm_type" not in chosen:
            own.pop(prefix + "ksp_norm_type", None)
        self._own = {key: value for key, value in own.items() if key not in typed}
        self.used = set(chosen) & typed

    def configure(self, solver: Any, within: str = "") -> None:
        solver.setOptionsPrefix(self.prefix + within)
        with self.active():
            solver.setFromOptions()

    def tune(self, solver: Any, kind: str, **tolerances: float) -> None:
        """Set the tolerances of a "snes" or "ksp", apart from those that the user chose."""
        solver.setTolerances(
            **{k: v for k, v in tolerances.items() if f"{self.prefix}{kind}_{k}" not in self._users}
        )

    @contextmanager
    def active(self) -> Iterator[None]:
        for key, value in self._own.items():
            self._database[key] = value
        try:
            yield
        except PETSc.Error as error:
            if not self._users:
                raise
            flags = " ".join(f"-{key}" for key in sorted(self._users))
            causes = [line for line in str(error).splitlines()[1:] if "() at " not in line]
            cause = " ".join(line.split("] ", 1)[-1] for line in causes)
            raise InputError(f"PETSc rejects the options {flags}: {cause}") from None
        finally:
            self.used.update(key for key in self._users if self._database.used(key))
            for key in self._own:
                del self._database[key]


def silence_report_at_exit() -> None:
    """PETSc would list a script's own arguments as unused. `unused_options` finds the real ones."""
    database = PETSc.Options()
    if not database.hasName("options_left"):
        database["options_left"] = False


def unused_options(chosen: Mapping[str, Any], used: set[str]) -> list[str]:
    """Return the flags, from the settings or the command line, that no solver read."""
    database = PETSc.Options()
    typed = {key for key in petsctools.get_commandline_options() if "_" in key}
    flags = {key for key in database.getAll() if key.startswith(PREFIXES) or key in typed}
    # PETSc reads these as the program ends.
    flags = {key for key in flags if not key.startswith(("-", "log_", "options_", "memory_"))}
    unused = {key for key in flags if not database.used(key)} | (set(_names(chosen)) - used)
    return sorted(f"-{key}" for key in unused)


def _names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give a true flag no value, as PETSc would take the word "true" for the name of a file."""
    return {
        key.lstrip("-"): None if value is True else value
        for key, value in options.items()
        if value is not False or not _REPORTS.search(key)
    }


def chosen_value(key: str, chosen: Mapping[str, Any]) -> Any:
    """What the command line or the settings give for an option, or None."""
    return PETSc.Options().getAll().get(key, _names(chosen).get(key))


def is_any_chosen(starts: tuple[str, ...], chosen: Mapping[str, Any]) -> bool:
    """Whether the command line or the settings give an option that starts in one of these ways."""
    return any(key.startswith(starts) for key in (*PETSc.Options().getAll(), *_names(chosen)))


def reason_name(reasons: type, reason: int) -> str:
    return next(name for name, value in vars(reasons).items() if value == reason)
