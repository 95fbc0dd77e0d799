"""Makes one series of the versions and pieces that the standard formats deliver, in one file or many."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Flags, Ints
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, run_starts
from app.core.times import DAY_S
from app.core.units import conversion_factor
from app.ingest.channels import Findings, Intervals

# In place of a quality, for an estimate made ahead of time. It does not outlast `newest`.
FORWARD_ESTIMATE = 255
_MAX_COMPARISONS = 20_000  # of one file's values with another's, which 200 files can need
_MAX_OVERLAPS = 100  # for each reading; a day beside its quarter-hours makes two


@dataclass(frozen=True, kw_only=True)
class Delivery(Intervals):
    """Intervals as one file delivers them. Others may repeat or revise them."""

    version: Ints  # of each reading; higher is newer, and 0 is unknown
    home: tuple[str, str] | None = None  # id and title, where the series' name is unique only within its file
    is_forecast: bool = False
    is_zone_assumed: bool = False


def newest(deliveries: list[Delivery], findings: Findings) -> Delivery:
    """Where readings overlap, a real one beats a forward estimate; then the newer, the finer, the later one counts."""
    whole = _joined(deliveries)
    is_known = ~np.isnan(whole.value)
    is_forward = is_known & (whole.quality == FORWARD_ESTIMATE)
    is_real = is_known & ~is_forward
    kept = _on_top(whole, np.lexsort((-whole.span_s, whole.version, is_real, is_known)))
    detail = (
        f"readings have another version for the same time, first in {whole.name[:60]!r}; the newest or last counts."
    )
    findings.add("duplicates", int(np.count_nonzero(is_known & ~kept)), detail)
    # Between real readings an estimate only fills a gap. After the last, it would pass for the present.
    is_ahead = kept & is_forward & (whole.start_s > whole.start_s[is_real].max(initial=-(2**62)))
    detail = f"forward estimates after the last real reading were left out, first in {whole.name[:60]!r}."
    findings.add("forward_estimates", int(np.count_nonzero(is_ahead)), detail)
    rows = np.flatnonzero(kept & ~is_ahead)
    rows = rows[np.argsort(whole.start_s[rows], kind="stable")]
    quality = np.where(whole.quality == FORWARD_ESTIMATE, ESTIMATED, whole.quality).astype(np.uint8)
    return replace(
        whole,
        start_s=whole.start_s[rows],
        span_s=whole.span_s[rows],
        value=whole.value[rows],
        quality=quality[rows],
        version=whole.version[rows],
    )


def by_home(entries: list[tuple[str, Delivery]]) -> list[list[tuple[str, Delivery]]]:
    """Sorts (file, delivery) pairs of one name into the meters that they come from."""
    if entries[0][1].home is None:
        return [entries]
    homes: list[list[tuple[str, Delivery]]] = []
    allowance = iter(range(_MAX_COMPARISONS))
    for entry in entries:
        fitting = (home for home in homes if not any(_are_two_homes(entry[1], other, allowance) for _, other in home))
        # A file that fits several homes goes to the one with its own id or title.
        home = max(fitting, key=lambda each: _likeness(entry[1], each[0][1]), default=None)
        if home is None:
            homes.append([entry])
        else:
            home.append(entry)
    return homes


def _likeness(one: Delivery, other: Delivery) -> int:
    return sum(bool(mine) and mine == theirs for mine, theirs in zip(one.home or (), other.home or (), strict=False))


def _are_two_homes(one: Delivery, other: Delivery, allowance: Iterator[int]) -> bool:
    """Some portals give all homes one id, and some give each download a new one, so the values have a say."""
    (one_id, one_title), (other_id, other_title) = one.home or ("", ""), other.home or ("", "")
    if one_title and other_title and one_title != other_title and one_id != other_id:
        return True
    if one_id and one.home == other.home and one.version.max() != other.version.max():
        return False
    if one.start_s.min() > other.start_s.max() or other.start_s.min() > one.start_s.max():
        return False
    if next(allowance, None) is None:
        raise TooLargeError(f"Too many files of the archive hold {one.name[:60]!r} for the same time. Split it.")
    _, mine, theirs = np.intersect1d(one.start_s, other.start_s, return_indices=True)
    values, others = one.value[mine], other.value[theirs] * (conversion_factor(other.unit, one.unit) or 1)
    telling = (one.quality[mine] == GOOD) & (other.quality[theirs] == GOOD) & (np.abs(values) + np.abs(others) > 0)
    differing = np.count_nonzero(telling & ~np.isclose(values, others))
    # Two spans of one home may share a few readings at their seam, the last of them unfinished.
    is_seam = len(mine) < min(len(one.value), len(other.value)) / 2 and one.span_s[mine].sum() < DAY_S / 4
    return bool(2 * differing > np.count_nonzero(telling) and not is_seam)


def _joined(deliveries: list[Delivery]) -> Delivery:
    first = deliveries[0]
    if len(deliveries) == 1:
        return first
    return replace(
        first,
        start_s=np.concatenate([each.start_s for each in deliveries]),
        span_s=np.concatenate([each.span_s for each in deliveries]),
        value=np.concatenate([each.value * _factor(each, first.unit) for each in deliveries]),
        quality=np.concatenate([each.quality for each in deliveries]),
        version=np.concatenate([each.version for each in deliveries]),
    )


def _factor(delivery: Delivery, unit: str | None) -> np.ndarray | float:
    """To `unit`, also between energy and power."""
    own = delivery.unit or ""
    if factor := conversion_factor(delivery.unit, unit):
        return factor
    if delivery.span_s.all():
        hours = delivery.span_s / 3_600
        if factor := conversion_factor(own + "h", unit):
            return factor * hours
        if factor := conversion_factor(own, f"{unit}h"):
            return factor / hours
    raise InvalidInputError(
        f"The unit of {delivery.name[:60]!r} changes from {unit} to {delivery.unit}. Send the parts separately."
    )


def _on_top(whole: Delivery, order: Ints) -> Flags:
    """The readings that none later in `order` overlaps."""
    starts_s, ends_s = whole.start_s[order], (whole.start_s + np.maximum(whole.span_s, 1))[order]
    edges_s = np.sort(np.concatenate([starts_s, ends_s]))
    edges_s = edges_s[run_starts(edges_s)]
    firsts = np.searchsorted(edges_s, starts_s)
    counts = np.searchsorted(edges_s, ends_s) - firsts
    if counts.sum() > _MAX_OVERLAPS * len(order):
        raise InvalidInputError(f"The intervals of {whole.name[:60]!r} overlap many times. Check their lengths.")
    ranks = np.repeat(np.arange(len(order)), counts)
    pieces = np.arange(len(ranks)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    top = np.zeros(len(edges_s), dtype=np.int64)
    np.maximum.at(top, pieces, ranks)
    kept = np.ones(len(order), dtype=bool)
    kept[order[ranks[top[pieces] != ranks]]] = False
    return kept
