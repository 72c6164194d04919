"""Targets that are not met yet. The docs print their figures in bold."""

import pytest


def assert_targets(figures, targets, missed=None):
    """Each figure is within its target, or else `missed` bounds it as it is today.

    A miss is an expected failure, and a strict one: it fails if it gets worse, or if it is met.
    """
    missed = missed or {}
    report = ", ".join(f"{name} {figures[name]:.3g}" for name in targets)
    print(report)
    for name, target in targets.items():
        size = abs(figures[name])
        if name in missed:
            assert size >= target, f"{name} is met now, so take it off the misses: {report}"
        assert size < missed.get(name, target), f"{name} is too large: {report}"
    if missed:
        pytest.xfail(f"{' and '.join(missed)} missed: {report}")
