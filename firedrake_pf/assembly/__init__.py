"""From UFL to numbers, by one of two engines: plain Firedrake, or the speed-up in `fast`."""
