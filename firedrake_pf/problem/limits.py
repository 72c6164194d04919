"""The largest inputs that are taken. Beyond them a run would seem to hang."""

from firedrake_pf.core.errors import InputError

MOST_STEPS = 1_000_000
MOST_CRACK_POINTS = 100_000
MOST_CORNERS, MOST_CORNERS_IN_ALL = 12_000, 100_000
# Of a generated shape, by its dimension.
MOST_HOLES = {2: 5_000, 3: 1_000}
MOST_REGIONS = {2: 2_000, 3: 1_000}
MOST_CRACKS = {2: 2_000, 3: 1_000}
MOST_ZONES = 10_000


def require_at_most(key: str, count: float, things: str, limit: int, remedy: str) -> None:
    if count > limit:
        number = f"{count:,.0f}" if count < 1e12 else f"{count:.0e}"
        raise InputError(f"{key}: {number} {things} are more than the limit of {limit:,}. {remedy}")
