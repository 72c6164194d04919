"""Carries a state over to a finer mesh."""

import numpy as np

from firedrake_pf.core.tensors import dyad, leading_direction
from firedrake_pf.energy.directions import admissible
from firedrake_pf.fields.state import State, Values
from firedrake_pf.meshing.refine.transfer import Transfer
from firedrake_pf.problem.fracture import Fracture
from firedrake_pf.solvers.irreversibility import admissible_bounds


def projected(
    values: Values, old: State, new: State, transfer: Transfer, fracture: Fracture
) -> Values:
    """Interpolate values of the old state onto the new mesh. Old nodes keep theirs exactly."""
    old.load(values)
    moved = {
        name: transfer(f, at_old_nodes=name in old.forces).dat.data_ro.copy()
        for name, f in old.functions().items()
    }
    N = transfer(old.N).dat.data_ro
    between = np.abs(dyad(moved["n"]) - N).max((1, 2), initial=0) > 1e-14
    moved["n"][between] = admissible(leading_direction(N[between]), fracture.non_negative)
    in_cuts = new.cells.touched_by(moved["is_cut"] > 0)
    moved["s_low"] = admissible_bounds(moved["s_low"], in_cuts, fracture)
    moved["s"] = np.maximum(moved["s"], moved["s_low"])
    return moved
