"""What every layer needs: errors, checks, MPI, small tensors, and the numbering of a mesh."""
