import io
import json
import pickle
import traceback
import warnings
from datetime import date, timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.api.calls import hour, hour_from_now, ok, simulated_load
from tests.client.samples import RING
from tests.service import wait_for

# Tests that are about warnings catch them by themselves.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:.*test_calls")


def test_series_are_defined_patched_listed_and_deleted(fc, lib, name):
    first, *_ = (fc.series.define(f"{name}:{n}", resolution="PT1H", tags={"t": name}) for n in range(3))
    patched = fc.series.patch(first["id"], limits={"upper": np.int64(5)}, etag=first.etag)
    assert (patched["limits"]["upper"], patched["tags"]) == (5, {"t": name})
    for stale in (fc.series.patch, fc.series.delete):
        with pytest.raises(lib.PreconditionFailedError):
            stale(first["id"], etag=first.etag)
    assert list(fc.series.list(tags={"t": name}, limit=1).frame()["limits.upper"].fillna(0)) == [5, 0, 0]
    fc.series.delete(first["id"], etag=patched.etag)
    assert len(fc.list("/v1/fleet", tag=f"t={name}", limit=1)) == 2


def test_problems_are_typed(fc, lib, name):
    with pytest.raises(lib.InvalidInputError) as caught:
        fc.request("PUT", f"/v1/series/{name}", {"resolution": "PT1H", "nominal": "x"}, headers={"X-Request-ID": name})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, error.code, error.request_id) == (422, "invalid_input", name)
    assert [fault.pointer for fault in error.errors] == ["#/nominal"]
    assert error.detail in str(error)
    with pytest.raises(lib.NotFoundError, match=name):
        fc.series.get(name)


def test_an_id_cannot_lead_to_another_route(fc, lib, api):
    series = api.series()
    for tail in ("?x", "#x", "%2F", " "):
        with pytest.raises(lib.InvalidInputError):
            fc.series.delete(series + tail)
    for wrong in (f"{series}/readings", "..", "", None):
        with pytest.raises(lib.UsageError, match="not an id"):
            fc.series.delete(wrong)
    assert fc.series.get(series)["id"] == series


def test_the_key_is_used_and_never_shown(connect, lib, guarded, service):
    key = guarded.env["FEEDERCAST_API_KEY"]
    fc = connect(guarded.url, f"{key}\n")
    models = fc.request("GET", "/v1/models")
    assert key not in repr(fc) + repr(vars(fc)) + repr(vars(models)) + str(pickle.dumps(models))
    for call, kind in (
        (lambda: connect(guarded.url, f"{key}x").series.list(), lib.AccessError),
        (lambda: connect(guarded.url, f"{key}\nx"), lib.UsageError),
        (lambda: connect(guarded.url.replace("//", f"//me:{key}@")), lib.UsageError),
        (lambda: fc.request("GET", f"{service.url}/v1/models"), lib.UsageError),
    ):
        with pytest.raises(kind) as caught:
            call()
        assert key not in "".join(traceback.format_exception(caught.value)) + repr(vars(caught.value))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_forecast_has_the_services_columns_and_its_day_has_its_own_paths(connect, api, library):
    fc = connect(frames=library)
    series = api.series(simulated_load(4), unit="kW", limits={"upper": 130}, transformer={"rated_kva": 150})
    made = fc.forecasts.make(series, model="day_before", horizon=timedelta(2), quantiles=[0.5, 0.975], publish=True)
    rows = fc.request("GET", f"/v1/series/{series}/forecast?format=rows")
    frame = made.frame()
    assert {name: list(frame[name]) for name in frame.columns if name != "time"} == {
        name: [row[name] for row in rows] for name in rows[0] if name != "time"
    }
    assert {"p97_5", "exceedance_upper", "hot_spot_c_p50"} < set(frame.columns)
    assert list(made.frame("days")["date"]) == ["2025-01-05", "2025-01-06"]
    day = fc.forecasts.published(series, day=date(2025, 1, 6))
    assert list(day.frame()["mean"]) == made["mean"][24:]
    assert list(day.paths(3)["path_2"]) == list(fc.forecasts.get(made["id"]).paths(3)["path_2"])[24:]


def test_the_plot_shows_gaps_limits_and_warnings(fc, api):
    load = simulated_load(4)
    load[80:83] = np.nan
    series = api.series(load, limits={"upper": 140})
    forecast = fc.forecasts.make(series, model="day_before")
    forecast["warnings"] = [{"code": "stale_readings", "detail": ""}]
    axes = forecast.plot(axes=Figure().subplots(), history=timedelta(days=1))
    readings, mean, limit = (list(line.get_ydata()) for line in axes.lines)
    np.testing.assert_array_equal(readings, [*load[72:81], *load[83:]])
    assert (mean, limit) == (forecast["mean"], [140, 140])
    assert "stale_readings" in axes.get_xlabel()


def test_a_warning_is_shown_each_time_at_the_callers_line(fc, api):
    series = api.series()
    text = f"time,value\n{hour_from_now(5)},1\n{hour_from_now(6)},2\n".encode()
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        answers = [fc.readings.upload(io.BytesIO(text), series) for _ in range(2)]
    assert [(each.message.code, each.filename) for each in shown] == [("future_readings", __file__)] * 2
    assert answers[0].warnings == answers[0]["warnings"]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_what_cannot_be_judged_is_no_all_clear(connect, lib, api, name, library):
    fc, tags = connect(frames=library), {"t": name}
    with pytest.warns(lib.ServiceWarning, match="nothing_watched"):
        assert list(fc.at_risk(tags=tags)["standing"]) == ["unknown"]
    series = api.live_series(limits={"upper": 1_000}, tags=tags)
    with pytest.warns(lib.ServiceWarning, match=f"unassessed.*{series}"):
        risks = fc.at_risk(tags=tags)
    assert [list(risks[column]) for column in ("series", "standing", "reason")] == [
        [series],
        ["unknown"],
        ["no_forecast"],
    ]
    with pytest.warns(lib.ServiceWarning, match="unassessed"):
        assert fc.request("GET", "/v1/at-risk?format=rows", params={"tag": f"t={name}"}) == []
    fc.forecasts.make(series, model="day_before", publish=True)
    clear = fc.at_risk(tags=tags)
    assert (len(clear), list(clear["probability"] > 0.5)) == (0, [])
    fc.series.patch(series, limits={"upper": 110})
    fc.forecasts.make(series, model="day_before", publish=True)
    risks = fc.at_risk(tags=tags, within=timedelta(hours=20), timezone="Asia/Tokyo")
    assert (list(risks["standing"]), list(risks.columns)) == (["at_risk"], list(clear.columns))
    assert risks["first_time"][0].utcoffset() == timedelta(hours=9)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_batch_and_its_frame_name_the_series_that_they_lack(connect, lib, api, name, library):
    fc = connect(frames=library)
    good, empty = api.series(simulated_load(4), tags={"t": name}), api.series(tags={"t": name})
    with pytest.warns(lib.ServiceWarning, match=f"series_failed: {empty}"):
        batch = fc.forecasts.batch([good, empty], model="day_before", publish=True)
    assert batch.frame()["error.code"][1] == "not_enough_history"
    for chosen in ({"series": [good, empty]}, {"tags": {"t": name}, "limit": 1}):
        with pytest.warns(lib.ServiceWarning, match=f"missing_forecasts.*{empty}"):
            frame = fc.forecasts.published_frame(**chosen)
        assert (list(frame["series"]), frame["warnings"][24]) == ([good] * 24 + [empty], "missing_forecasts")
    assert len(fc.forecasts.published_frame([])) == 0


def test_the_warnings_of_many_forecasts_are_told_once_and_kept_by_row(fc, lib, api):
    ids = sorted(api.series(simulated_load(2)) for _ in range(2))
    code = [fc.forecasts.make(series) for series in ids][-1].warnings[0]["code"]
    with pytest.warns(lib.ServiceWarning, match=f"{code}: {ids[0]}: .* Likewise: {ids[1]}"):
        frame = fc.forecasts.published_frame(ids)
    assert frame["warnings"].str.contains(code).all()


def test_backtests_and_pick_up_give_tables(connect, api):
    series = api.series(simulated_load(10), unit="kW")
    for fc in (connect(frames="pandas"), connect(frames="polars")):
        scores = fc.forecasts.backtest(series, models=["day_before"], start=hour(24 * 8))
        assert list(scores.frame()["mae"]) == [scores["models"]["day_before"]["mae"]]
        alone, twice = (
            fc.pickup(chosen, durations=[timedelta(hours=2)], outage_start=hour(24 * 9))
            for chosen in (series, [series, "absent"])
        )
        assert list(alone.frame()["duration"]) == ["PT2H"]
        assert "members_left_out" in [notice["code"] for notice in twice.warnings]
        assert list(twice.frame("members")["series"]) == [series, "absent"]


def test_an_acknowledged_alert_is_still_listed(fc, api, name):
    series = api.live_series(limits={"upper": 110})
    fc.forecasts.make(series, model="day_before", publish=True)
    fc.rules.define(name, series=[series], probability=0.2)
    (alert,) = wait_for(lambda: fc.alerts.list(rule=name, kind="upper"))
    fc.alerts.acknowledge(alert["id"], "Seen")
    assert fc.alerts.list(rule=name).frame()[["state", "note"]].values.tolist() == [["acknowledged", "Seen"]]
    assert fc.rules.get(name)["series"] == [series]
    fc.rules.delete(name)
    assert name not in [rule["id"] for rule in fc.rules.list()]


def test_a_network_is_loaded_bound_switched_and_analysed(connect, api, name):
    fc, series = connect(frames="polars"), api.series(simulated_load(4), unit="kW")
    fc.networks.upload(json.dumps(RING).encode(), name)
    fc.networks.bind(name, [{"element": "sym_load:8", "series": series}])
    assert ok(api.http.get(f"/v1/networks/{name}/bindings"))["bindings"][0]["series"] == series
    assert fc.networks.elements(name).frame("branches")["closed"].to_list() == [True, True, False]
    nominal = {"loading": {"source": "nominal"}}
    plan = fc.networks.analyse(name, "restorations", faults=["line:4"], switchable="all_lines", **nominal)
    assert plan.frame()["element", "action"].rows() == [("line:4", "open"), ("line:6", "close")]
    fc.networks.report_switches(name, {"line:4": False})
    state = fc.networks.analyse(name, "state-forecasts", publish=True, **nominal)
    assert state.frame()["unsupplied_kw"].to_list() == [300]
    assert fc.networks.published(name)["id"] == state["id"]
    fc.networks.delete(name)
    assert name not in [network["id"] for network in fc.networks.list()]
