"""Timing, and printing a figure beside its target."""

from collections.abc import Callable
from statistics import median
from time import perf_counter


def median_seconds(run: Callable[[], object], repeats: int = 5) -> float:
    spans_s = []
    for _ in range(repeats):
        start_s = perf_counter()
        run()
        spans_s.append(perf_counter() - start_s)
    return median(spans_s)


def report(label: str, value: float, unit: str, *, at_most: float | None = None, at_least: float | None = None) -> bool:
    """Print one line, and return whether the figure meets its target."""
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    limits = [
        f"{word} {limit:g}" for word, limit in (("at least", at_least), ("at most", at_most)) if limit is not None
    ]
    target = f"target {', '.join(limits)}: {'met' if met else 'MISSED'}" if limits else ""
    print(f"{label:<62}{value:>11,.3f} {unit:<4}{target}", flush=True)
    return met
