"""The fields on one mesh: the unknowns, what earlier steps left, and the cells and regions."""
