"""The boundary conditions on one mesh: where they act, and what they prescribe."""
