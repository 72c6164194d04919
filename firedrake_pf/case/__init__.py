"""From a case file in TOML to a simulation."""

from .building import load_case

__all__ = ["load_case"]
