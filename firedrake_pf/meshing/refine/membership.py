"""Which entities belong to each of many groups, such as the boundaries of thousands of holes."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Key = TypeVar("Key")


def positions_by_group(values: NDArray, groups: Mapping[Key, ArrayLike]) -> dict[Key, NDArray]:
    """For each group, the places in `values` of its members, in rising order."""
    order = np.argsort(values)
    ordered, found = values[order].astype(np.int64), {}
    for key, members in groups.items():
        own = np.unique(members).astype(np.int64)
        first = np.searchsorted(ordered, own)
        counts = np.searchsorted(ordered, own, side="right") - first
        places = (first + counts - counts.cumsum()).repeat(counts) + np.arange(counts.sum())
        found[key] = np.sort(order[places])
    return found
