"""Reads what many forecasts need in one transaction, and their readings and fits in a statement each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby

from app.core.notices import Notice
from app.forecasting.sources import Sources
from app.services.common.context import Context
from app.services.forecasts.plans import ForecastPlan, origin_s_for
from app.services.forecasts.sources import SourceLoader, readings_span
from app.store import fits as fit_store
from app.store import readings as reading_store
from app.store.fits import FitRow
from app.store.series import SeriesRow

INTERVALS_AT_ONCE = 1_000_000

Planned = tuple[SeriesRow, ForecastPlan]


@dataclass(frozen=True)
class Loaded:
    read_at: datetime  # just before the readings were, so that a slow job cannot pass for newer than one that saw more
    origin_s: int
    recipe: str
    fit: FitRow | None
    sources: Sources
    notices: list[Notice]


def load_together(context: Context, loader: SourceLoader, planned: Sequence[Planned]) -> list[Loaded]:
    """None may be a sum."""
    read_at, loaded = datetime.now(UTC), []
    entries = [(series, plan, origin_s_for(series, plan.origin_s), plan.recipe) for series, plan in planned]
    with context.database.transaction() as connection:
        wanted = [(series.key, recipe, series.revision) for series, plan, _, recipe in entries if not plan.refit]
        fits = fit_store.find_many(connection, wanted)
        spans = [readings_span(series, origin_s - plan.history_s, origin_s) for series, plan, origin_s, _ in entries]
        for (series, plan, origin_s, recipe), read in zip(
            entries, reading_store.read_many(connection, spans), strict=True
        ):
            fit, as_of_s = fits.get(series.key), loader.weather_as_of_s(plan.is_live)
            span = origin_s - plan.history_s, origin_s, plan.steps, as_of_s
            found = loader.load(connection, series, plan.definition, *span, use="refresh" if fit else "fit", read=read)
            loaded.append(Loaded(read_at, origin_s, recipe, fit, *found))
    return loaded


def in_groups(planned: Sequence[Planned]) -> Iterator[list[Planned]]:
    """Those of a group share their weather, and are few enough to hold in memory. A sum stands alone."""

    def weather_of(entry: Planned) -> tuple[bool, str, int, int, int]:
        series, plan = entry
        if series.leaves:
            return True, series.id, 0, 0, 0
        station = plan.definition.weather
        return (False, station, plan.origin_s or 0, plan.history_s, plan.steps) if station else (False, "", 0, 0, 0)

    for _, alike in groupby(sorted(planned, key=weather_of), weather_of):
        group, intervals = list[Planned](), 0
        for series, plan in alike:
            origin_s = origin_s_for(series, plan.origin_s)
            _, first_s, _ = readings_span(series, origin_s - plan.history_s, origin_s)
            group.append((series, plan))
            if (intervals := intervals + (origin_s - first_s) // series.step_s) >= INTERVALS_AT_ONCE:
                yield group
                group, intervals = [], 0
        if group:
            yield group
