"""The tuned constants of the cuts. Energies are in units of Gc/ε, and lengths in units of ε."""

from typing import NamedTuple

from numpy.typing import NDArray

# When a cell is cut


class Thresholds(NamedTuple):
    """A cell is cut at the mean damage `cut`, if a crack would `release` this energy there. It is
    whole again below the lower damage `uncut`, so that the choice cannot cycle."""

    cut: NDArray | float
    uncut: NDArray | float
    release: float


# At a damage of 0.9 the energy has settled the normals. Gc/ε is far beyond the strength.
PAPERS_THRESHOLDS = Thresholds(cut=0.9, uncut=0.7, release=1.0)
# Until it is cut, a cell of the stress rule can only open square to its edges, so that rule cuts
# sooner: this many h below 1. Beside a crack the damage is about h/2 below, and must stay uncut.
BELOW_BROKEN, LEAST_RELEASE = 0.4, 0.5


def early_thresholds(sizes: NDArray) -> Thresholds:
    """For the stress rule. Its cut cells do not heal, so each stays cut."""
    return Thresholds(
        cut=1 - BELOW_BROKEN * sizes.clip(1 / 4, 1 / 2), uncut=0.0, release=LEAST_RELEASE
    )


# A uniform bar reaches its strength at this energy. So a cut cell tears at as much along its crack.
STRENGTH = 1 / 6
# Where cracks meet, a cell's best cut can cycle. It may change this often in one load step.
MOST_CHANGES = 4

# How a cell is cut

# Sliding does not strain an edge square to the crack either, so leaning costs this share of strain.
LEANING_PRICE = 0.1
# A cut stays unless another is clearly better: by this factor, and by this share of the strain.
STAYING_FACTOR, STAYING_MARGIN = 2, 1e-3
# Nodes midway between the faces lean one way by this share of a vote, or take sides at random.
TIE_VOTE = 0.2
# An obtuse cell's uncut edge can lean away from the crack; opening must still count as opening.
LEAST_ALIGNMENT = 0.05

# The normal of a cut

# How far behind its front a crack still opens square to itself.
FRONT = 2.0
# The jump is averaged this far along the crack, which spans the noise of single cells.
OPENING_REACH = 1.0
# A jump further from the normal than this cosine is sliding, and says nothing of the normal.
OPENING_COSINE = 0.5
# The jump counts for less as this power of its size in cells, since a blunt front distorts it.
BLUNTING_POWER = 4
# The cuts zigzag, so only a tilt beyond this slope, and lasting for this length, is real.
ZIGZAG_SLOPE, TILT_REACH = 0.14, 2.5
# Means over cells and nodes spread a value by n cells in about this many n² rounds.
ROUNDS_OF_SMOOTHING = 3
