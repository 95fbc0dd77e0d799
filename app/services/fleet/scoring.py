"""Live accuracy: each reading is scored against the forecast that was the published one at its time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from uuid import UUID

import numpy as np

from app.core.arrays import Codes, Floats
from app.core.readings import ESTIMATED
from app.core.times import HOUR_S
from app.services.fleet.overview import ACCURACY_WINDOW_S, ErrorSums
from app.services.forecasts.record import ForecastRecord
from app.services.jobs.running_job import RunningJob
from app.services.jobs.scheduling import SCORING
from app.services.series.selection import SeriesIds
from app.store import forecasts as forecast_store
from app.store import readings as reading_store
from app.store import schedules as schedule_store
from app.store import scores as score_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.scores import AccuracyRow, PublishedSpan, Settled
from app.store.series import SeriesRow

LATENESS_S = HOUR_S  # what was scored this recently is scored again, for readings that came late
SERIES_AT_ONCE = 100
FORECASTS_PER_READ = 500
SETTLE_EVERY_S = HOUR_S


class _Round(NamedTuple):
    """One scoring of one series."""

    series: SeriesRow
    from_s: int  # where the last one ended, or an earlier origin that has been published since
    until_s: int

    @property
    def since_s(self) -> int:
        return self.until_s - ACCURACY_WINDOW_S

    def is_open(self, span: PublishedSpan) -> bool:
        return span.start_s < self.until_s and (span.error_sums is None or span.end_s > self.from_s - LATENESS_S)

    def settled_of(self, last: AccuracyRow | None) -> Settled | None:
        """What the last round settled, if all of it still counts and none of it is to be scored again."""
        if last and last.settled and last.scored_until_s <= self.until_s < last.settled.expires_s:
            return last.settled if last.settled.until_s <= self.from_s - LATENESS_S else None
        return None


def run(job: RunningJob, request: SeriesIds) -> SeriesIds:
    ids, found = request.series, []
    for first in range(0, len(ids), SERIES_AT_ONCE):
        job.report_progress(first / len(ids))
        with job.context.database.transaction() as connection:
            found += score(connection, ids[first : first + SERIES_AT_ONCE])
    return SeriesIds(series=found)


def score(connection: Connection, ids: Sequence[str]) -> list[str]:
    """Returns the series that exist."""
    rows, awaited_s = series_store.find_many(connection, ids), schedule_store.awaited(connection, SCORING, ids)
    held = forecast_store.hold_series(connection, [series.key for series in rows.values()])
    rounds = {
        series.key: _Round(series, awaited_s[series.id], series.last_used_s + series.step_s)
        for series in rows.values()
        if series.key in held and series.id in awaited_s and series.last_used_s is not None
    }
    if rounds:
        _score_rounds(connection, rounds)
        moves = [(each.series.id, each.from_s, each.until_s) for each in rounds.values()]
        schedule_store.move_awaited(connection, SCORING, moves)
    return list(rows)


def _score_rounds(connection: Connection, rounds: Mapping[int, _Round]) -> None:
    last = score_store.find_accuracies(connection, list(rounds))
    settled = {key: each.settled_of(last.get(key)) for key, each in rounds.items()}
    wanted = [(key, it.until_s if (it := settled[key]) else -(2**62), each.since_s) for key, each in rounds.items()]
    spans = score_store.published_spans(connection, wanted)
    opened = [(each, span) for key, each in rounds.items() for span in spans[key] if each.is_open(span)]
    fresh: dict[UUID, list[float]] = {}
    for first in range(0, len(opened), FORECASTS_PER_READ):
        fresh |= _score_spans(connection, opened[first : first + FORECASTS_PER_READ])
    # The next round scores the others again, so a forecast's row is written only once as a rule.
    final = [span.forecast_id for each, span in opened if span.end_s <= each.until_s - LATENESS_S or span.error_sums]
    score_store.save_error_sums(connection, {forecast_id: fresh[forecast_id] for forecast_id in final})
    accuracies = {}
    for key, each in rounds.items():
        counted = [
            span._replace(error_sums=fresh[span.forecast_id]) if span.forecast_id in fresh else span
            for span in spans[key]
            if span.end_s > each.since_s
        ]
        earlier = settled[key]
        total = _total([earlier and earlier.error_sums, *(span.error_sums for span in counted)])
        accuracies[key] = AccuracyRow(each.until_s, total, earlier or _settle(counted, each.until_s))
    score_store.save_accuracies(connection, accuracies)


def _settle(spans: Sequence[PublishedSpan], until_s: int) -> Settled | None:
    ends_s = [span.end_s for span in spans if span.end_s <= until_s - LATENESS_S]
    if not ends_s:
        return None
    expires_s = min(ends_s[0] + ACCURACY_WINDOW_S, until_s + SETTLE_EVERY_S)
    return Settled(ends_s[-1], expires_s, _total(span.error_sums for span in spans if span.start_s < ends_s[-1]))


def _total(sums: Iterable[list[float] | None]) -> list[float]:
    return [sum(column) for column in zip(ErrorSums(), *filter(None, sums), strict=True)]


def _score_spans(connection: Connection, opened: Sequence[tuple[_Round, PublishedSpan]]) -> dict[UUID, list[float]]:
    contents = forecast_store.find_contents(connection, [span.forecast_id for _, span in opened])
    sums, records, wanted = {span.forecast_id: list(ErrorSums()) for _, span in opened}, {}, []
    for (series, _, until_s), span in opened:
        if content := contents.get(span.forecast_id):
            record = ForecastRecord.from_stored(content)
            # A sum's unit is free to change.
            has_other_unit = series.leaves and record.head["unit"] != series.definition.get("unit")
            if record.grid == series.grid and not has_other_unit:
                records[span.forecast_id] = record
                wanted.append((series, span.start_s, min(span.end_s, until_s)))
    for (forecast_id, record), found in zip(records.items(), reading_store.read_many(connection, wanted), strict=True):
        sums[forecast_id] = list(_error_sums(record, *found))
    return sums


def _error_sums(record: ForecastRecord, load: Floats, quality: Codes) -> ErrorSums:
    steps = np.flatnonzero(~np.isnan(load) & (quality <= ESTIMATED))
    load, (low, high) = load[steps], record.columns["band_90"][:, steps]
    errors = load - record.columns["mean"][steps]
    sums = (len(steps), errors.sum(), abs(errors).sum(), abs(load).sum(), ((low <= load) & (load <= high)).sum())
    return ErrorSums(*map(float, sums))
