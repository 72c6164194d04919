"""The few loops that are written in C by hand, each beside the module that calls it."""
