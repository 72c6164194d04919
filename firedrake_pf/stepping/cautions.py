"""Warnings about steps that converged, but deserve a second look."""

from typing import Any

from firedrake_pf.core.parallel import warn
from firedrake_pf.fields.state import Values
from firedrake_pf.problem.settings import Settings

from .body import Body
from .records import Past, Row
from .ties import tie_in_jump, tie_options

# After a slip of this many ε, a crack's width, its faces touch other material than they broke from.
_FAR_SLID = 2
# An unresolved choice is reported again once this many times as much energy is at stake.
_REPEAT = 10
# A dynamic stage may gain and lose these shares of its energy without a warning. A running crack
# sends out waves as short as its cells, which are damped, so some loss is usual.
_GAINED, _LOST = 0.03, 0.1
# More must last for this many steps, as a sudden load loses much of its first, slight work.
_LASTING = 20


class Cautions:
    """Remembers what it has said, so as not to say it at every step."""

    def __init__(self, settings: Settings, comm: Any) -> None:
        self._tolerance, self.options = (
            settings.tolerance,
            tie_options(comm, settings.petsc_options),
        )
        self._slid = self._crushed = self._tied = self._hooped = self._unbalanced = False
        self._unusual = 0
        self._unresolved: dict[str, float] = {}

    def review_balance(self, step: Row, past: Past, comm: Any) -> None:
        """past: that after a step of a dynamic stage."""
        scale = max(past.motion, past.preload, step.elastic_energy + step.kinetic_energy)
        lost = step.lost - past.lost
        self._unusual = 0 if -_GAINED * scale <= lost <= _LOST * scale else self._unusual + 1
        if self._unbalanced or self._unusual < _LASTING:
            return
        self._unbalanced = True
        warn(
            comm,
            f"by time {step.load:g} the motion has {'lost' if lost > 0 else 'gained'} "
            f"{abs(lost) / scale:.0%} of its energy. Waves that are too short for the steps are "
            "damped. If they matter, lower min_step or the tolerance.",
        )

    def review(self, body: Body, before: Values, load: float, energy_scale: float) -> None:
        """before: the state at the start of the step, on the body's present mesh."""
        comm = body.state.comm
        if not self._slid and body.measures.has_slid_beyond(_FAR_SLID * body.fracture.length):
            self._slid = True
            warn(
                comm,
                f"at load {load:g} a closed crack has slid by over twice the regularisation "
                "length. Its faces stay paired as they broke. If a piece has come loose, hold it "
                "sideways, or give the crack friction.",
            )
        if not self._crushed and body.strength and body.strength.has_failed_in_compression():
            self._crushed = True
            warn(
                comm,
                f"at load {load:g} some material has passed its strength in compression. It is "
                "damaged and may split, but it goes on bearing pressure, as crushing is not "
                "modelled. If that zone carries the load, later forces are too high.",
            )
        if not self._hooped and body.measures.is_torn_by_hoop():
            self._hooped = True
            warn(
                comm,
                f"at load {load:g} tension round the axis damages the body. That makes radial "
                "cracks, which an axisymmetric model can only smear out. Use a 3D sector.",
            )
        for cause, energy in body.solver.unresolved().items():
            if energy > max(
                self._tolerance * energy_scale, _REPEAT * self._unresolved.get(cause, 0)
            ):
                self._unresolved[cause] = energy
                warn(
                    comm,
                    f"at load {load:g} {cause}. The step is in equilibrium, but its energy may be "
                    f"too high by about {100 * energy / energy_scale:.2g}% of the largest elastic "
                    "energy so far. If that matters, check the result on a second mesh.",
                )
        if not (self._tied or body.energy.inertia) and (
            tie := tie_in_jump(body, before, self.options)
        ):
            self._tied = True
            ran, lost = (", ".join(f"{x:.3g}" for x in place) for place in (tie.ran, tie.lost))
            warn(
                comm,
                f"at load {load:g} two outcomes tie. A crack ran from ({ran}) and unloaded "
                f"({lost}), which was as near to failure, within {abs(tie.margin):.1%}. The mesh "
                "or round-off chose between them. Give the specimen the flaw that should "
                "decide, or compare seeds with `firedrake-pf converge`.",
            )
