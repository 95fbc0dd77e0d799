"""Reads a series, with its weather and linked series, from the store."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Codes, Floats
from app.core.notices import Notice
from app.core.readings import ESTIMATED, GOOD
from app.core.times import DAY_S
from app.core.units import conversion_factor
from app.forecasting.history import History
from app.forecasting.sources import Sources
from app.forecasting.weather import WeatherPoints
from app.services.series.future import future_notices
from app.services.series.schemas import SeriesDefinition
from app.services.series.transformer import kilo_factor
from app.services.weather.feeds import feed_notices
from app.services.weather.loading import Use, load_points
from app.store import readings as reading_store
from app.store import series as series_store
from app.store import weather as weather_store
from app.store.database import Connection
from app.store.series import SeriesRow
from app.store.weather import StationRow

THERMAL_HISTORY_S = 7 * DAY_S


@dataclass(frozen=True, kw_only=True)
class TransformerHistory(History):
    """Keeps the readings as they came, since an overload that screening hides from the models still heats."""

    measured: Floats
    measured_start_s: int
    to_kvar: float | None = None  # from the unit of `reactive`


class SourceLoader:
    """Lives for one job, whose series often share a weather station."""

    def __init__(self) -> None:
        self._now_s = int(time.time())  # one for the job, so that its series can share what was read
        self._weather: dict[Use, tuple[object, Mapping[str, WeatherPoints]]] = {}  # the latest, and what it was of
        self._stations: dict[str, tuple[StationRow | None, list[Notice]]] = {}

    def weather_as_of_s(self, is_live: bool) -> int | None:
        return self._now_s if is_live else None

    def load(
        self,
        connection: Connection,
        series: SeriesRow,
        definition: SeriesDefinition,
        start_s: int,
        end_s: int,
        steps: int,
        weather_as_of_s: int | None = None,
        *,
        use: Use = "values",
        first_origin_s: int | None = None,
        read: tuple[Floats, Codes] | None = None,
    ) -> tuple[Sources, list[Notice]]:
        """The readings of [start_s, end_s), and the weather for `steps` more as known at the end, or later.

        The weather serves `use` at the end, or at every origin from `first_origin_s` on. `read` are the
        readings of `readings_span`, if the caller has them.
        """
        _, first_s, _ = readings_span(series, start_s, end_s)
        load, quality = read or reading_store.read(connection, series, first_s, end_s)
        if notices := future_notices(series):
            ahead = slice(max((int(time.time()) - first_s) // series.step_s + 1, 0), None)
            load[ahead], quality[ahead] = np.nan, GOOD
        history = bare_history(definition, load, end_s, quality)
        if series.leaves:
            detail = "This takes the sum's readings as one series, while its forecasts add up those of its parts."
            notices.append(Notice("summed_readings", detail))
        history = replace(
            history,
            reactive=_linked(connection, definition, "reactive_series", history, notices),
            pv=_linked(connection, definition, "pv_series", history, notices),
        )
        if isinstance(history, TransformerHistory) and definition.reactive_series:
            linked = series_store.find(connection, definition.reactive_series)
            to_kvar = kilo_factor(linked.definition.get("unit"), linked.step_s, "var") if linked else None
            history = replace(history, to_kvar=to_kvar)
        if definition.weather is None:
            return Sources(history), notices
        if definition.weather not in self._stations:
            of_feed = feed_notices(connection, definition.weather, self._now_s)
            self._stations[definition.weather] = weather_store.find(connection, definition.weather), of_feed
        station, of_feed = self._stations[definition.weather]
        notices += of_feed
        span = (start_s, end_s + steps * series.step_s, max(end_s, weather_as_of_s or end_s))
        origin_s = end_s if first_origin_s is None else first_origin_s
        loaded, weather = self._weather.get(use, (None, {}))
        if loaded != (station, span, origin_s):
            weather = load_points(connection, station, *span, use, origin_s) if station else {}
            self._weather[use] = (station, span, origin_s), weather
        if not weather:
            detail = f"The weather station {definition.weather!r} has nothing for this time, so no weather was used."
            notices.append(Notice("weather_missing", detail))
        return Sources(history, weather), notices


def readings_span(series: SeriesRow, start_s: int, end_s: int) -> reading_store.Span:
    """Without the time before its first reading."""
    return series, end_s if series.first_s is None else min(end_s, max(series.first_s, start_s)), end_s


def bare_history(definition: SeriesDefinition, load: Floats, origin_s: int, quality: Codes | None = None) -> History:
    history = History(
        load,
        origin_s,
        definition.step_s,
        definition.timezone or "UTC",
        definition.nominal,
        definition.calendar,
        definition.latitude,
        definition.longitude,
        quality=quality,
    )
    if definition.transformer:
        return TransformerHistory(**vars(history), measured=load, measured_start_s=history.start_s)
    return history


def _unflagged(connection: Connection, series: SeriesRow, start_s: int, end_s: int) -> Floats:
    values, qualities = reading_store.read(connection, series, start_s, end_s)
    values[qualities > ESTIMATED] = np.nan
    return values


def _linked(
    connection: Connection, definition: SeriesDefinition, field: str, history: History, notices: list[Notice]
) -> Floats | None:
    linked_id = getattr(definition, field)
    if linked_id is None:
        return None
    linked = series_store.find(connection, linked_id)
    if linked is None or linked.last_s is None:
        notices.append(Notice("link_unusable", f"{field} {linked_id!r} has no readings, and was not used."))
        return None
    # Reactive power is only an input, whose scale does not matter. PV is added to the load.
    unit = linked.definition.get("unit")
    factor = conversion_factor(unit, definition.unit) if field == "pv_series" else 1.0
    if factor is None:
        detail = f"{field} {linked_id!r} is in {unit}, which does not convert to {definition.unit}, and was not used."
        notices.append(Notice("link_unusable", detail))
        return None
    return factor * _on_grid_of(history, connection, linked)


def _on_grid_of(history: History, connection: Connection, linked: SeriesRow) -> Floats:
    """An interval that reaches past the origin is left out."""
    common_s = math.gcd(linked.step_s, history.step_s, history.origin_s - linked.phase_s)
    start_s, end_s = (linked.grid.floor_s(time_s) for time_s in (history.start_s, history.origin_s))
    fine = np.repeat(_unflagged(connection, linked, start_s, end_s), linked.step_s // common_s)
    fine = np.append(fine, np.full((history.origin_s - end_s) // common_s, np.nan))
    by_interval = fine[(history.start_s - start_s) // common_s :].reshape(-1, history.step_s // common_s)
    means: Floats = by_interval.mean(axis=1)
    return means
