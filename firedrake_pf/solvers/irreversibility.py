"""What a converged state fixes for all later ones."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_any
from firedrake_pf.fields.state import State
from firedrake_pf.model.crack_laws import law_of
from firedrake_pf.problem.fracture import Fracture

# Raising s to 1 adds the share 1 − s of a crack's energy without work. Above this s that is slight.
_ALL_BUT_BROKEN = 0.99
# A node whose s rises by less than this in a step will not reach _ALL_BUT_BROKEN by itself.
_RESTING = 1e-4


def raise_bounds(state: State, fracture: Fracture, balanced: bool = False) -> None:
    """Set the lower bound on s.

    balanced: delay breaking to keep the energy in balance. The force then fades more slowly.
    """
    s, low = state.s.dat.data_ro, state.s_low.dat.data
    if fracture.frozen or fracture.irreversibility == "monotone":
        low[:] = s
        return
    broken, law = s >= _breaking(fracture), law_of(fracture)
    if not law.cuts_heal:
        in_cuts = state.nodes_of_cuts()
        if balanced:
            broken &= ~(in_cuts & (low > 0) & (s > low + _RESTING) & (s < _ALL_BUT_BROKEN))
        # A crack that has opened does not heal, or its faces would stick when closed.
        # With a strength, all damage belongs to a crack, which would drift if it could heal.
        np.copyto(low, s, where=in_cuts | (not law.damage_heals))
    low[broken] = 1


def break_cut_nodes(state: State, fracture: Fracture) -> bool:
    """Apply the threshold at once to cuts that cannot heal. True if any node broke."""
    if law_of(fracture).cuts_heal or fracture.irreversibility == "monotone":
        return False
    s, low = state.s.dat, state.s_low.dat
    new = (s.data_ro >= _breaking(fracture)) & (low.data_ro < 1) & state.nodes_of_cuts()
    if broke := global_any(state.comm, new):
        s.data[new] = low.data[new] = 1
    return broke


def admissible_bounds(low: NDArray, in_cuts: NDArray, fracture: Fracture) -> NDArray:
    """Lower interpolated bounds on s to zero where `raise_bounds` could not have set them."""
    if fracture.irreversibility == "monotone":
        return low
    law = law_of(fracture)
    lasting = (in_cuts & (not law.cuts_heal)) | (not law.damage_heals)
    return np.where(low > 1 - 1e-12, 1.0, lasting * low)


def held_normals(state: State, fracture: Fracture) -> NDArray:
    """Flag the broken nodes and those of cut cells, whose normals the energy cannot determine."""
    held = state.s_low.dat.data_ro >= fracture.threshold
    return held | state.nodes_of_cuts() if fracture.grows_cuts else held


def _breaking(fracture: Fracture) -> float:
    """The s at which a node breaks."""
    return max(fracture.threshold, law_of(fracture).least_broken)
