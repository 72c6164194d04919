"""Many runs side by side, on the cores of a machine or the ranks of a cluster."""
