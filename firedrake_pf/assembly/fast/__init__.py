"""The optional speed-up: our own kernels, loops and factorisation, on PyOP2's internals.

Only `engines` imports it, and the package runs without it.
"""
