"""The functional on one mesh: the regions, the terms of the energy, and their sum."""
