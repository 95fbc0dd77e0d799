"""Partitions, their expiry, the pruning of fits and live scores, in a database that no scheduler touches."""

import time
import uuid
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import psycopg
import pytest

from app.core.readings import Readings
from app.core.times import DAY_S, HOUR_S, WEEK_S
from app.forecasting.fit import Fit
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import Prediction
from app.services.fleet import scoring
from app.services.forecasts import issuing
from app.services.forecasts.fitting import DatedFit
from app.services.forecasts.plans import plan_forecast
from app.services.forecasts.record import find_rendered, find_with_paths
from app.services.forecasts.recording import make_record
from app.services.forecasts.schemas import ForecastRequest
from app.services.series.definitions import definition_of
from app.services.upkeep import chores, forecast_expiry
from app.services.upkeep.forecast_expiry import expire_forecasts
from app.store import dumps, fits, partitions, readings, scores
from app.store import series as series_store
from app.store.database import run_binary
from tests.api.apart import context_apart
from tests.api.calls import START_S

WINDOW_S = DAY_S
PAST = PastErrors.of(np.random.default_rng(0).normal(size=500), START_S, HOUR_S)


@pytest.fixture
def apart(service):
    with context_apart(service) as context:
        yield context


def call(context, function, *arguments):
    with context.database.transaction() as connection:
        return function(connection, *arguments)


def sql(context, query, *parameters):
    return call(context, run_binary, query, parameters)


def new_series(context, name):
    call(context, series_store.create, name, HOUR_S, {"resolution": "PT1H"})
    return call(context, series_store.find, name)


def publish(context, series, origin_s=START_S, steps=24):
    now, plan = datetime.now(UTC), plan_forecast(definition_of(series), ForecastRequest())
    prediction = Prediction.gaussian(np.random.default_rng(origin_s).normal(100, 3, steps), np.full(steps, 2.0))
    dated = DatedFit(Fit("auto", {}, past_errors=PAST), origin_s, WEEK_S, now, 0)
    record = make_record(uuid.uuid4(), series.id, now, plan, origin_s, dated, prediction)
    issued = issuing.Issued.of(series, record, now, True)
    with context.database.transaction() as connection:
        issuing.save(context, connection, [issued])
    return issued


def kept(context, issued):
    """Whether the forecast is there, and whether its paths are. What is there is as it was made."""
    body, found = call(context, find_rendered, issued.row.id), call(context, find_with_paths, [issued.row.id])
    paths = found[issued.row.id].paths() if found else None
    assert body in (None, issued.record.to_json())
    assert paths is None or np.array_equal(paths, issued.record.paths())
    return body is not None, paths is not None


def homes(context):
    return {name for (name,) in sql(context, "SELECT tableoid::regclass::text FROM forecasts")}


def test_partitions_are_dropped_and_the_published_forecast_stays_with_its_paths(apart):
    series, now_s = new_series(apart, "tx"), time.time()
    unready = publish(apart, series)
    expire_forecasts(apart, now_s)
    replaced, published = publish(apart, series), publish(apart, series)
    (partition,) = homes(apart) - {"forecasts"}
    for days, expected in [(0.99, (True, True)), (1.15, (True, False)), (6.99, (True, False)), (8.01, (False, False))]:
        expire_forecasts(apart, now_s + days * DAY_S)
        assert [kept(apart, each) for each in (unready, replaced, published)] == [expected, expected, (True, True)]
    assert sql(apart, "SELECT to_regclass(%s)", partition) == [(None,)]
    newer = publish(apart, series)
    expire_forecasts(apart, now_s + 8.01 * DAY_S)
    assert (kept(apart, published), kept(apart, newer)[0]) == ((False, False), True)


def test_a_lowered_age_and_a_deleted_series_reach_into_partitions(apart):
    expire_forecasts(apart, time.time())
    series, other = new_series(apart, "tx"), new_series(apart, "other")
    made = [publish(apart, each) for each in (series, series, other)]
    apart.settings.__dict__["keep_forecasts_days"] = 1e-4
    expire_forecasts(apart, time.time() + 10)
    assert [kept(apart, each)[0] for each in made] == [False, True, True]
    call(apart, series_store.remove, series.key)
    assert sql(apart, "SELECT id FROM forecasts UNION ALL SELECT id FROM distributions") == [(made[2].row.id,)] * 2


def test_a_drop_gives_way_to_a_backup_which_misses_nothing(apart, monkeypatch):
    monkeypatch.setattr(forecast_expiry, "DROP_ATTEMPTS", 1)
    monkeypatch.setattr(forecast_expiry, "DROP_PAUSE_S", 0)
    expire_forecasts(apart, time.time())
    issued = publish(apart, new_series(apart, "tx"))
    (partition,) = homes(apart)
    with apart.database.transaction() as backup:
        dumps.freeze_view(backup)
        list(dumps.dump(backup, "series", ["id"]))
        expire_forecasts(apart, time.time() + 9 * DAY_S)
        assert b"".join(dumps.dump(backup, "forecasts", ["id"])).count(issued.row.id.bytes) == 1
        assert kept(apart, issued) == (True, True)
    expire_forecasts(apart, time.time() + 9 * DAY_S)
    assert partition not in [each.name for each in call(apart, partitions.of_table, "forecasts")]


def test_a_partition_is_made_while_others_write(apart):
    with closing(psycopg.connect(apart.settings.database_url.get_secret_value())) as writer:
        writer.execute("LOCK TABLE forecasts, distributions, series IN ROW EXCLUSIVE MODE")
        expire_forecasts(apart, time.time())
    assert len(call(apart, partitions.of_table, "forecasts")) == 2


def test_fits_that_can_serve_no_more_are_pruned(apart):
    series, now_s = new_series(apart, "tx"), time.time()
    sql(apart, "UPDATE series SET revision = 2")
    made = {"fresh": (2, 0), "a week old": (2, 7.5), "unused": (2, 8.5), "outdated": (1, 0)}
    rows = [
        fits.FitRow(series.key, recipe, revision, 0, datetime.fromtimestamp(now_s - days * DAY_S, UTC), b"")
        for recipe, (revision, days) in made.items()
    ]
    call(apart, fits.save, rows)
    chores.delete_expired(apart)
    assert sorted(sql(apart, "SELECT recipe FROM fits")) == [("a week old",), ("fresh",)]


def by_brute_force(records, loads, until_s):
    """A forecast counts whole while its time as the published one reaches into the window."""
    sums = np.zeros(5)
    for record, following_s in zip(records, [*(it.origin_s for it in records[1:]), np.inf], strict=True):
        end_s = min(record.end_s, following_s)
        for step, time_s in enumerate(range(record.origin_s, end_s, HOUR_S)):
            if time_s in loads and end_s > until_s - WINDOW_S:
                load, (low, high) = loads[time_s], record.columns["band_90"][:, step]
                error = load - record.columns["mean"][step]
                sums += 1, error, abs(error), abs(load), low <= load <= high
    return sums


def test_live_scores_are_those_of_brute_force_through_late_readings_as_the_window_moves(apart, monkeypatch):
    monkeypatch.setattr(scoring, "SETTLE_EVERY_S", 12 * HOUR_S)  # twelve steps, as for five-minute readings
    monkeypatch.setattr(scoring, "ACCURACY_WINDOW_S", WINDOW_S)
    expire_forecasts(apart, time.time())
    random, fleet = np.random.default_rng(1), [new_series(apart, name) for name in "ab"]
    records, loads, late = ({series.id: kind() for series in fleet} for kind in (list, dict, list))
    for now_s in range(START_S, START_S + 2 * WINDOW_S, HOUR_S):
        for series in fleet:
            # Some are replaced at once, and some end before the next begins.
            while not records[series.id] or random.random() < 0.25:
                records[series.id].append(publish(apart, series, now_s, steps=6).record)
            sent_s, late[series.id] = late[series.id], []
            (late[series.id] if not sent_s and random.random() < 0.2 else sent_s).append(now_s)
            # Besides, the last one may be corrected.
            sent_s = sorted({*sent_s, *([now_s - HOUR_S] if sent_s and now_s - HOUR_S in loads[series.id] else [])})
            values = random.normal(100, 3, len(sent_s))
            loads[series.id] |= dict(zip(sent_s, values, strict=True))
            new = Readings.of_one(np.array(sent_s, int), values, np.zeros(len(sent_s), np.uint8), series.key)
            call(apart, readings.write, new, [])
        assert call(apart, scoring.score, ["a", "b", "missing"]) in (["a", "b"], ["b", "a"])
        found = call(apart, scores.find_accuracies, [series.key for series in fleet])
        for series in filter(lambda it: loads[it.id], fleet):
            until_s = max(loads[series.id]) + HOUR_S
            expected = by_brute_force(records[series.id], loads[series.id], until_s)
            assert found[series.key][:2] == (until_s, pytest.approx(expected))
    assert all(row.settled for row in found.values())
