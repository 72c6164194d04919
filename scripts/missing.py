"""Prints the requirements in the given files that this interpreter does not meet.

Firedrake itself is never printed, only what its extras lack: pip must not replace a working build.
"""

import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

try:
    from packaging.requirements import Requirement
except ImportError:
    from pip._vendor.packaging.requirements import Requirement


def is_met(requirement: Requirement) -> bool:
    try:
        return requirement.specifier.contains(metadata.version(requirement.name), prereleases=True)
    except metadata.PackageNotFoundError:
        return False


def extras_of(firedrake: Requirement) -> Iterator[Requirement]:
    if not is_met(firedrake):
        print(f"warning: this project is tested with {firedrake}.", file=sys.stderr)
    for requirement in map(Requirement, metadata.requires("firedrake") or []):
        marker, requirement.marker = requirement.marker, None
        if marker and any(marker.evaluate({"extra": extra}) for extra in firedrake.extras):
            yield requirement


for file in sys.argv[1:]:
    for listed in map(Requirement, Path(file).read_text().split()):
        for needed in extras_of(listed) if listed.name == "firedrake" else [listed]:
            if not is_met(needed):
                print(needed)
