"""The scheduler's calls to weather providers. No transaction is open during a call; a lease keeps others off it."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

from app.core.times import DAY_S, HOUR_S, MINUTE_S
from app.forecasting.weather import OBSERVED
from app.services.common.context import Context
from app.services.weather.providers import LONGEST_CALL_S, between, open_provider, split_forecast
from app.services.weather.providers.protocol import Place, Provider, ProviderError, Task, Variables
from app.store import fits as fit_store
from app.store import series as series_store
from app.store import weather_feeds as feed_store
from app.store import weather_fetches as fetch_store
from app.store.database import lock
from app.store.weather_fetches import Fetch, Spent

PLACES_PER_CALL = 50
FIRST_RETRY_S, LONGEST_RETRY_S = 10, 15 * MINUTE_S
_ALONE_AFTER_FAILURES = 3  # so that one bad place does not hold up the others in its call
_REVISED_S = 3 * HOUR_S  # the last hours are fetched again, since later runs know them better
_RECENT_S = 10 * DAY_S  # anything older is left to the archive
_OUTAGE_S = 6 * HOUR_S
_PAST_THE_HOUR_S = 7 * MINUTE_S  # stations fall due together, to share calls, but not when everybody's do

# Shares of the daily quota. Those of a minute and an hour are a little under Open-Meteo's 6 % and 50 %.
_MINUTE_SHARE, _HOUR_SHARE = 0.055, 0.45
_SHARED_FORECASTS_SHARE, _HISTORY_SHARE = 0.4, 0.55
_HISTORY_YIELDS = 0.85  # it stops short of each limit, which leaves room for forecasts

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Call:
    name: str
    provider: Provider
    fetches: list[Fetch]
    start_s: int
    end_s: int
    claimed_s: int
    lease_s: int
    weight: float


def fetch_weather_forecasts(context: Context) -> None:
    for name in context.settings.weather_providers:
        _follow_series(context, name)
        _fetch_due(context, name, is_history=False)


def fetch_weather_history(context: Context) -> None:
    for name in context.settings.weather_providers:
        _fetch_due(context, name, is_history=True)


def shared_every_s(provider: Provider, stations: int) -> int:
    """Hourly, or as often as the quota allows."""
    hourly_calls = 24 * stations * provider.weight("forecast", DAY_S)
    return HOUR_S * max(1, math.ceil(hourly_calls / (_SHARED_FORECASTS_SHARE * provider.calls_per_day)))


def retry_after_s(failures: int) -> int:
    """
    >>> [retry_after_s(failures) for failures in (1, 2, 3, 1000)]
    [10, 20, 40, 900]
    """
    return min(FIRST_RETRY_S << min(failures - 1, 16), LONGEST_RETRY_S)


def fits_quota(spent: Spent, weight: float, calls_per_day: int, is_history: bool) -> bool:
    if is_history and spent.day_on_history + weight > _HISTORY_SHARE * calls_per_day:
        return False
    quota = calls_per_day * (_HISTORY_YIELDS if is_history else 1)
    # A call that is heavier than a minute's share goes when the minute is empty.
    fits_minute = spent.minute < 1 or spent.minute + weight <= _MINUTE_SHARE * quota
    return fits_minute and spent.hour + weight <= _HOUR_SHARE * quota and spent.day + weight <= calls_per_day


def _follow_series(context: Context, name: str) -> None:
    """Fetch for the cells that series lie in, and no others."""
    with context.database.transaction() as connection:
        sharers = [it for it in feed_store.one_sharer_of_each(connection) if it["weather_provider"] == name]
        feed_store.share(connection, sharers, int(time.time()))
    with context.database.transaction() as connection:
        lock(connection, "weather-calls")
        every_s = shared_every_s(open_provider(context.settings, name), len(sharers))
        feed_store.set_shared(connection, name, [it["weather"] for it in sharers], every_s)


def _fetch_due(context: Context, name: str, is_history: bool) -> None:
    until = time.monotonic() + 30  # then the other providers, and new series, get their turn
    while time.monotonic() < until and (call := _claim(context, name, is_history)):
        try:
            {"forecast": _forecast, "archive": _archive, "runs": _runs}[call.fetches[0].task](context, call)
        except ProviderError as error:
            _fail(context, call, error)


def _claim(context: Context, name: str, is_history: bool) -> _Call | None:
    provider, now_s = open_provider(context.settings, name), int(time.time())
    with context.database.transaction() as connection:
        lock(connection, "weather-calls")
        fetches = fetch_store.due(connection, name, is_history, now_s, 1 if is_history else PLACES_PER_CALL)
        if not fetches:
            return None
        if fetches[0].failures >= _ALONE_AFTER_FAILURES:
            fetches = fetches[:1]
        else:
            fetches = [fetch for fetch in fetches if fetch.failures < _ALONE_AFTER_FAILURES]
        task = cast(Task, fetches[0].task)
        start_s, end_s = min(_start_s(fetch, now_s) for fetch in fetches), now_s
        if task == "archive":
            end_s = (now_s - provider.archive_delay_s) // DAY_S * DAY_S
        end_s = min(end_s, start_s + LONGEST_CALL_S)
        weight = len(fetches) * provider.weight(task, end_s - start_s)
        if not fits_quota(fetch_store.spent(connection, name, now_s), weight, provider.calls_per_day, is_history):
            return None
        lease_s = now_s + int(context.settings.weather_timeout_s) + MINUTE_S
        fetch_store.spend(connection, name, now_s, is_history, weight)
        fetch_store.lease(connection, fetches, lease_s)
    return _Call(name, provider, fetches, start_s, end_s, now_s, lease_s, weight)


def _start_s(fetch: Fetch, now_s: int) -> int:
    return max(fetch.from_s - _REVISED_S, now_s - _RECENT_S) if fetch.task == "forecast" else fetch.from_s


def _forecast(context: Context, call: _Call) -> None:
    answers = call.provider.forecast([Place(it.latitude, it.longitude) for it in call.fetches], call.start_s)
    now_s = int(time.time())
    for fetch, variables in zip(call.fetches, answers, strict=True):
        due_s = now_s + fetch.every_s - (now_s - _PAST_THE_HOUR_S) % fetch.every_s
        with context.database.transaction() as connection:
            if not fetch_store.succeed(connection, fetch, call.lease_s, now_s, due_s, now_s):
                continue
            fetch_store.write(connection, fetch.key, split_forecast(variables, _start_s(fetch, now_s), now_s))
            if fetch.fetched_s is not None and now_s - fetch.fetched_s > fetch.every_s + _OUTAGE_S:
                fetch_store.want_runs(connection, fetch.key, fetch.fetched_s, now_s)


def _archive(context: Context, call: _Call) -> None:
    fetch, past = call.fetches[0], {}
    known_s = call.start_s
    if call.start_s < call.end_s:
        answer = call.provider.archive(Place(fetch.latitude, fetch.longitude), call.start_s, call.end_s)
        past = between(answer, call.start_s, call.end_s)
        # Nulls at the end are hours that the archive does not have yet.
        if len(last := past["temperature_c"][-1:]):
            known_s = int(last["time_s"][0] + last["span_s"][0] // 2)
        elif _has_more(call):
            known_s = call.end_s
        elif call.end_s - call.start_s > _RECENT_S:
            raise ProviderError(f"The archive of {call.name} has no temperature for this place. Check the server.")
    _store_history(context, call, {OBSERVED: past}, known_s, call.claimed_s + (0 if _has_more(call) else DAY_S))


def _runs(context: Context, call: _Call) -> None:
    fetch = call.fetches[0]
    versions = call.provider.runs(Place(fetch.latitude, fetch.longitude), call.start_s, call.end_s)
    with context.database.transaction() as connection:
        stored_s = fetch_store.times_of_issue(connection, fetch.key, call.start_s)
    # A run that is pieced together afterwards knows less than one that was fetched shortly before it.
    covered_s = {-(-at_s // DAY_S) * DAY_S for at_s in stored_s if -at_s % DAY_S < _OUTAGE_S}
    missed = {issued_s: version for issued_s, version in versions.items() if issued_s not in covered_s}
    _store_history(context, call, missed, call.end_s, call.claimed_s if _has_more(call) else None)


def _has_more(call: _Call) -> bool:
    return call.end_s - call.start_s == LONGEST_CALL_S


def _store_history(
    context: Context, call: _Call, versions: Mapping[int, Variables], from_s: int, due_s: int | None
) -> None:
    fetch = call.fetches[0]
    with context.database.transaction() as connection:
        if fetch.fetched_s is None or call.end_s - call.start_s > _RECENT_S:
            # Fits that were made before the history arrived. Series are locked before stations, as in a definition.
            ids = list(series_store.lock_many(connection, feed_store.series_using(connection, fetch.station)))
            fit_store.outdate(connection, {row.key: 0 for row in series_store.find_many(connection, ids).values()})
        if fetch_store.succeed(connection, fetch, call.lease_s, from_s, due_s, int(time.time())):
            fetch_store.write(connection, fetch.key, versions)


def _fail(context: Context, call: _Call, error: ProviderError) -> None:
    first, now_s = call.fetches[0], int(time.time())
    logger.warning("Weather for %s and %d more was not fetched: %s", first.station, len(call.fetches) - 1, error)
    due_s = now_s + max(retry_after_s(first.failures + 1), error.pause_s or 0)
    with context.database.transaction() as connection:
        lock(connection, "weather-calls")
        # Otherwise a long outage would use up the quota that the catching up needs.
        fetch_store.spend(connection, call.name, call.claimed_s, first.task != "forecast", -call.weight)
        for fetch in call.fetches:
            fetch_store.fail(connection, fetch, call.lease_s, due_s, str(error))
        if error.pause_s is not None:
            fetch_store.pause(connection, call.name, due_s, str(error))
