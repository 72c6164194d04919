"""Attempts a load step, and shortens it until it can be accepted."""

from firedrake_pf.core.errors import ConvergenceError

from .increment import Increment, Outcome
from .stepper import Stepper

# The first load is applied in parts. If this share of it fails, the problem has no solution.
_LEAST_SHARE = 1e-3


def advance(increment: Increment, stepper: Stepper) -> bool:
    """Converge at the next load. True if that is a turning point."""

    def too_long() -> bool:
        return stepper.excess(*increment.growth()) > 1

    while True:
        judge = None if stepper.at_floor else too_long
        match increment.attempt(stepper.target, 1.0, stepper.remaining, judge):
            case Outcome.CONVERGED:
                growth = increment.growth()
                return stepper.accept(stepper.excess(*growth), dissipated=growth.dissipated)
            case Outcome.TOO_LONG:
                stepper.shrink(failed=False)
            case Outcome.FAILED:
                if not stepper.shrink(failed=True):
                    raise ConvergenceError(
                        f"no solution beyond {stepper.position}, even with a step of "
                        f"{stepper.target - stepper.load:.3g}: {increment.failure}"
                    )
            case Outcome.BROKE_LOOSE:
                raise ConvergenceError(
                    f"no solution beyond {stepper.position}: the body breaks apart under the "
                    "applied forces. Prescribe displacements or a control to pass its peak load."
                )


def begin(increment: Increment, load: float, smear: bool) -> None:
    """Converge at a stage's first load. With `smear`, the initial cracks get their profile."""
    body = increment.body
    if not increment.is_later:
        body.supports.loads.rest()
        body.solver.commit()
    if smear:
        body.solver.damage.solve()
    reached, size = 0.0, 1.0
    increment.keep()
    while reached < 1:
        share = min(reached + size, 1)
        if increment.attempt(share * load, share) is Outcome.CONVERGED:
            reached = share
            increment.keep()
        elif (size := size / 2) < _LEAST_SHARE:
            raise ConvergenceError(f"no solution at the first load, {load:g}: {increment.failure}")
