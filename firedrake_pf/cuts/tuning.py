"""The tuned constants of the cuts. Energies are in units of Gc/ε, and lengths in units of ε."""

from typing import NamedTuple

from numpy.typing import NDArray

# When a cell is cut


class Thresholds(NamedTuple):
    """A cell is cut once its mean damage reaches `cut` and its driving energy exceeds `release`.
    The cut is removed below the lower damage `uncut`, so that the choice cannot cycle."""

    cut: NDArray | float
    uncut: NDArray | float
    release: float


# At a damage of 0.9 the normals have stopped turning. An energy of Gc/ε is far beyond the strength.
PAPERS_THRESHOLDS = Thresholds(cut=0.9, uncut=0.7, release=1.0)
# Under the stress rule an uncut cell opens only normal to its edges, so it is cut sooner, at a
# damage of 1 − BELOW_BROKEN h/ε. Cells beside a crack reach about 1 − h/2ε, and must stay uncut.
BELOW_BROKEN, LEAST_RELEASE = 0.4, 0.5


def early_thresholds(sizes: NDArray) -> Thresholds:
    """Return the thresholds of the stress rule, whose cut cells do not heal and so stay cut."""
    return Thresholds(
        cut=1 - BELOW_BROKEN * sizes.clip(1 / 4, 1 / 2), uncut=0.0, release=LEAST_RELEASE
    )


# A uniform bar peaks at this energy. A cut cell is torn once tension along its crack stores more.
STRENGTH = 1 / 6
# Where cracks meet, a cell's best cut can cycle. It may change this often in one load step.
MOST_CHANGES = 4

# How a cell is cut

# Sliding does not strain an edge normal to the crack, so a cut pays this share of strain to lean.
LEANING_PRICE = 0.1
# A cut stays unless another is clearly better: by this factor, and by this share of the strain.
STAYING_FACTOR, STAYING_MARGIN = 2, 1e-3
# Each vote is biased by this share, or nodes midway between the faces would take sides at random.
TIE_VOTE = 0.2
# This floor on m · n keeps opening positive in an obtuse cell, whose m can point away from n.
LEAST_ALIGNMENT = 0.05

# The normal of a cut

# Within this distance of a crack's front, the normal follows the jump in displacement.
FRONT = 2.0
# The jump is averaged this far along the crack, which spans the noise of single cells.
OPENING_REACH = 1.0
# A jump whose cosine with the normal is below this is slip, and does not turn the normal.
OPENING_COSINE = 0.5
# A blunt front distorts the jump a, so a has the weight 1/(1 + |a| to this power), and m the rest.
BLUNTING_POWER = 4
# Cuts zigzag, so a normal turns only if its tilt, averaged over TILT_REACH, exceeds ZIGZAG_SLOPE.
ZIGZAG_SLOPE, TILT_REACH = 0.14, 2.5
# Averaging between cells and nodes takes about this many times n² rounds to spread over n cells.
ROUNDS_OF_SMOOTHING = 3
