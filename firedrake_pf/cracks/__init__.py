"""Cracks as curves and surfaces, with their opening, and G and K at their tips.

`survey` gathers the cells that matter on rank 0. The other modules are plain NumPy.
"""
