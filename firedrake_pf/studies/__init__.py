"""Studies of a case over its values: sweeps, and fits to measured curves."""

from .fitting import fit
from .sweeping import sweep

__all__ = ["fit", "sweep"]
