"""The three minimisations, their alternation, and load stepping. Solvers write no files."""
