"""Shares a substation's series among its nodes, as their meters did on the last day of the same type."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.core.readings import ESTIMATED
from app.core.times import DAY_S
from app.core.units import conversion_factor
from app.forecasting.clock import LocalClock
from app.grid.network import some_of
from app.services.networks.schemas import Binding
from app.services.networks.series_faults import UnusableSeriesError
from app.services.series.definitions import definition_of
from app.services.series.schemas import SeriesDefinition
from app.store import readings as reading_store
from app.store.database import Connection
from app.store.series import SeriesRow

DAYS_SEARCHED = 22
LEAST_COVER = 0.8  # of a day's intervals


def meter_shares(
    connection: Connection, bindings: Sequence[Binding], rows: Mapping[str, SeriesRow], times_s: Ints
) -> tuple[Floats, list[Notice]]:
    """Step x binding; 1 for a binding without a meter."""
    shares, groups, idle = np.ones((len(times_s), len(bindings))), defaultdict[str, list[int]](list), list[str]()
    for number, binding in enumerate(bindings):
        if binding.meter:
            groups[str(binding.series)].append(number)
    for series_id, numbers in groups.items():
        definition = definition_of(rows[series_id])
        days = np.array([_local_days(int(time_s), 1, 60, definition)[0] for time_s in times_s])
        past = days[0] - np.arange(1, DAYS_SEARCHED)
        means_w = np.array(
            [
                _daily_means_w(connection, rows[str(bindings[at].meter)], definition, int(times_s[0]), past)
                for at in numbers
            ]
        )
        kinds, past_kinds = (definition.calendar.day_types(each) for each in (days, past))
        for kind in np.unique(kinds):
            # For each meter, the latest day of this type that it has; failing that, its latest day.
            by_merit = means_w[:, np.argsort(past_kinds != kind, kind="stable")]
            chosen_w = by_merit[np.arange(len(numbers)), np.isnan(by_merit).argmin(axis=1)]
            if silent := [str(bindings[numbers[at]].meter) for at in np.flatnonzero(np.isnan(chosen_w))]:
                cause = NotEnoughHistoryError(
                    f"The meters {some_of(silent)} have no whole day in the last three weeks. Send their readings."
                )
                raise UnusableSeriesError(cause, dict.fromkeys(silent, str(cause)))
            if not chosen_w.any():
                chosen_w, idle = np.ones(len(numbers)), [*idle, series_id]
            if abs(chosen_w.sum()) < 0.2 * np.abs(chosen_w).sum():
                why = f"The meters of {series_id!r} nearly cancel out. Bind demand and generation to separate series."
                raise UnusableSeriesError(InvalidInputError(why), {series_id: why})
            shares[np.ix_(kinds == kind, numbers)] = chosen_w / chosen_w.sum()
    detail = f"All meters of {some_of(sorted(set(idle)))} read zero, so they share evenly."
    return shares, [Notice("meters_idle", detail)] if idle else []


def _local_days(start_s: int, count: int, step_s: int, definition: SeriesDefinition) -> Ints:
    return LocalClock.of_grid(start_s, count, step_s, definition.timezone or "UTC").days


def _daily_means_w(
    connection: Connection, meter: SeriesRow, whole: SeriesDefinition, origin_s: int, days: Ints
) -> Floats:
    end_s, per_day = meter.grid.start_at(origin_s), DAY_S // meter.step_s
    start_s = end_s - (DAYS_SEARCHED + 1) * DAY_S
    values, qualities = reading_store.read(connection, meter, start_s, end_s)
    is_known = ~np.isnan(values) & (qualities <= ESTIMATED)
    on_day = (_local_days(start_s, len(values), meter.step_s, whole) == days[:, None]) & is_known
    counts, factor = on_day.sum(axis=1), conversion_factor(meter.definition["unit"], "W") or 0
    return np.where(
        counts >= LEAST_COVER * per_day, factor * (on_day @ np.nan_to_num(values)) / np.maximum(counts, 1), np.nan
    )
