import numpy as np
import pytest
from sqlalchemy import text

from app.services.upkeep import chores
from tests.api.calls import hour, ok, problem, simulated_load


def paths_of(api, forecast, **query):
    return api.http.get(f"/v1/forecasts/{forecast['id']}/paths", params=query)


def test_a_forecasts_spans_are_those_of_its_paths(api):
    limits = {"upper": 133, "lower": 66}
    series = api.series(simulated_load(30), unit="kW", timezone="Europe/Amsterdam", limits=limits)
    forecast = api.forecast(series, horizon="P2D")
    answer = ok(paths_of(api, forecast))
    paths = np.array(answer["paths"])
    assert (answer["time"], paths.shape) == (forecast["time"], (200, 48))
    assert ok(paths_of(api, forecast, count=3))["paths"] == answer["paths"][:3]
    assert forecast["peak"]["quantiles"]["0.9"] == pytest.approx(np.quantile(paths.max(axis=1), 0.9), abs=0.1)
    exceedance = forecast["exceedance"]
    assert exceedance["upper_any"] == (paths.max(axis=1) > 133).mean() > 1.5 * max(exceedance["upper"])
    assert exceedance["lower_any"] == pytest.approx((paths.min(axis=1) < 66).mean(), abs=0.02)

    days = forecast["days"]
    assert [(day["date"], day["complete"]) for day in days] == [
        ("2025-01-31", False),
        ("2025-02-01", True),
        ("2025-02-02", False),
    ]
    assert days[1]["energy"]["mean"] == pytest.approx(sum(forecast["mean"][23:47]))
    assert days[1]["energy"]["quantiles"]["0.5"] == pytest.approx(2400, rel=0.01)
    assert days[1]["exceedance"]["upper_any"] == pytest.approx((paths[:, 23:47].max(axis=1) > 133).mean(), abs=0.02)
    assert ok(api.poll(series)) == forecast


@pytest.mark.parametrize(("unit", "hours"), [("kW", 0.25), ("kWh", 1)])
def test_a_days_energy_heeds_the_unit(api, unit, hours):
    forecast = api.forecast(api.series([8.0] * 192, resolution="PT15M", unit=unit), model="day_before")
    assert forecast["days"][0]["energy"]["mean"] == pytest.approx(96 * 8 * hours)
    assert forecast["exceedance"]["upper_any"] is None


def test_paths_outlive_their_fit_and_expire_unless_published(api, context):
    series = api.series(simulated_load(20))
    first = api.forecast(series)
    before = ok(paths_of(api, first))
    api.write(series, simulated_load(3, seed=1) + 50, hour(19 * 24))
    published = api.forecast(series, refit=True)
    chores.delete_expired(context)
    assert ok(paths_of(api, first)) == before
    with context.database.transaction() as connection:
        aged = "UPDATE past_errors SET used_at = now() - interval '2 days' FROM series WHERE key = series_key"
        connection.execute(text(f"{aged} AND series.id = :id"), {"id": series})
        aged = "UPDATE distributions SET issued_at = now() - interval '2 days' WHERE id::text = ANY(:ids)"
        connection.execute(text(aged), {"ids": [first["id"], published["id"]]})
    chores.delete_expired(context)
    assert "Make a new one" in problem(paths_of(api, first), 410)
    assert len(ok(paths_of(api, published))["paths"]) == 200
    assert "count" in problem(paths_of(api, published, count=1001), 422)
