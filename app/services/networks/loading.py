"""From the bound series' forecasts to the power of each load and generator."""

import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Ints
from app.core.errors import FeedercastError, InvalidInputError, NotEnoughHistoryError, UnavailableError
from app.core.notices import Notice, summarised
from app.core.times import DAY_S, parse_duration_s
from app.core.units import conversion_factor
from app.forecasting.paths.past_errors import PastErrors
from app.forecasting.prediction import Prediction
from app.grid.network import Network, some_of
from app.grid.power_flow import PowerFlow
from app.services.common import publishing
from app.services.forecasts.issuing import predict_stored
from app.services.forecasts.plans import plan_forecast
from app.services.forecasts.record import ForecastRecord, find_with_paths
from app.services.forecasts.schemas import ForecastRequest
from app.services.forecasts.sources import SourceLoader
from app.services.jobs.running_job import RunningJob
from app.services.networks.bindings import bound_series, repeated_series, tangent_of
from app.services.networks.feeders import Metering, measured_switching
from app.services.networks.feeds import Feed, LoadingForecast
from app.services.networks.meters import meter_shares
from app.services.networks.schemas import Bindings, LoadingChoice
from app.services.networks.series_faults import UnusableSeriesError
from app.services.series.definitions import definition_of
from app.store import fits as fit_store
from app.store import forecasts as forecast_store
from app.store import publications as publication_store
from app.store import series as series_store
from app.store.database import Connection
from app.store.series import SeriesRow

MAX_VALUES = 30_000_000  # steps times buses

OLDEST_FORECAST_S = DAY_S  # a published forecast that started before that is used with a warning

# These speak of a forecast's split into demand and PV, which no analysis uses. All other warnings are passed on.
_OF_COMPONENTS = {"components_unavailable", "pv_may_be_understated", "pv_meter_unused", "pv_not_found", "pv_uncertain"}


@dataclass(frozen=True)
class Horizon:
    span_s: int | None = None  # None: as the request says
    from_now: bool = False
    from_published: bool = False  # unless the request names a model
    three_phase: bool = False  # as the analysis solves, so that a feeder's losses are the same
    network_id: str = ""  # whose past switch states the feeders' history was measured under


def forecast_loading(
    job: RunningJob,
    network: Network,
    bindings: Bindings,
    choice: LoadingChoice,
    horizon: Horizon,
    without: Collection[str] = (),
) -> LoadingForecast:
    nominal_va = network.injections.power_va
    tangents = np.divide(nominal_va.imag, nominal_va.real, out=np.zeros(len(nominal_va)), where=nominal_va.real != 0)
    if choice.source == "nominal":
        return LoadingForecast(network, np.zeros(1, dtype=np.int64), 1, tangents)
    driven = [binding for binding in bindings.bindings if binding.series]
    with job.context.database.transaction() as connection:
        rows = bound_series(connection, bindings)
        drivers = {str(binding.series): rows[str(binding.series)] for binding in driven}
        reactive = _reactive_series(connection, [drivers[str(it.series)] for it in driven if it.power_factor is None])
        reactive = {name: linked for name, linked in reactive.items() if linked.id not in without}
        feeders = [(it, rows[it.series]) for it in bindings.feeders]
        used = [*drivers.values(), *reactive.values(), *(row for _, row in feeders)]
        times_s, step_s = _time_grid(network, used, choice, horizon)
        if feeders:
            closed, of_history = measured_switching(connection, horizon.network_id, network, feeders, int(times_s[0]))
        shares, notices = meter_shares(connection, driven, rows, times_s)
    forecaster, by_series = _Forecaster(job, choice, times_s, step_s), {name: list[int]() for name in drivers}
    if horizon.from_published and choice.source == "forecast" and not choice.model:
        forecaster.use_published([it.id for it in used])
    forecaster.forecast_all(used, job.report_progress)
    places = np.array([network.place(binding.element, "injections", "bindings") for binding in driven], dtype=int)
    for number, binding in enumerate(driven):
        by_series[str(binding.series)].append(number)
        if binding.power_factor is not None:
            tangents[places[number]] = tangent_of(binding.power_factor)
    scales = np.array([binding.scale for binding in driven]) * np.where(
        network.injections.kind[places] == "generator", -1, 1
    )
    feeds, reactive_feeds = [], []
    for series_id, numbers in by_series.items():
        series = drivers[series_id]
        watts = (conversion_factor(series.definition["unit"], "W") or 0) * scales[numbers] * shares[:, numbers]
        feeds.append(Feed(series, *forecaster.made[series.id], places[numbers], watts))
        if linked := reactive.get(series_id):
            numbers = [number for number in numbers if driven[number].power_factor is None]
            var = (conversion_factor(linked.definition["unit"], "var") or 0) * scales[numbers] * shares[:, numbers]
            reactive_feeds.append(Feed(linked, *forecaster.made[linked.id], places[numbers], var))
    loading = LoadingForecast(
        network, times_s, step_s, tangents, feeds, reactive_feeds, [], None, forecaster.past_errors
    )
    if feeders:
        metering = Metering(PowerFlow(network, horizon.three_phase), closed, feeders, places, tangents)
        if not (metering.is_used or driven or horizon.from_published):  # a plan always comes
            raise InvalidInputError(f"feeders: no series drives any load. {metering.notices[0].detail}")
        loading = _with_feeders(loading, metering, [row for _, row in feeders], forecaster)
        notices += of_history
    every = [*loading.feeds, *reactive_feeds]
    found = [
        (feed.series.id, notice)
        for feed in every
        for notice in {it.code: it for it in feed.prediction.warnings}.values()
        if notice.code not in _OF_COMPONENTS
    ]
    unbound = np.setdiff1d(np.flatnonzero(nominal_va), np.concatenate([it.injections for it in every]))
    if len(unbound):
        names = some_of([network.injections.names[at] for at in unbound])
        notices.append(Notice("unbound_elements", f"{names} have no series, and keep the file's values."))
    return replace(loading, notices=[*repeated_series(network, bindings), *summarised(found, len(every)), *notices])


def _with_feeders(
    loading: LoadingForecast, metering: Metering, rows: list[SeriesRow], forecaster: "_Forecaster"
) -> LoadingForecast:
    heads, nothing = [], (np.zeros(0, dtype=np.int64), np.zeros((len(loading.times_s), 0)))
    for number, row in enumerate(rows):
        heads.append(Feed(row, *forecaster.made[row.id], *nothing, feeder=number))
    metered = replace(loading, feeds=[*loading.feeds, *heads], metering=metering)
    shares = metering.shares(metered.at_mean())
    heads = [replace(it, injections=loads, watts=watts) for it, (loads, watts) in zip(heads, shares, strict=True)]
    return replace(metered, feeds=[*loading.feeds, *heads])


def _reactive_series(connection: Connection, drivers: list[SeriesRow]) -> dict[str, SeriesRow]:
    """By the id of the series that links to it; only those with readings in var."""
    links = {it.id: it.definition["reactive_series"] for it in drivers if "reactive_series" in it.definition}
    rows = series_store.find_many(connection, list(links.values())).values()
    usable = {row.id: row for row in rows if row.last_s and conversion_factor(row.definition.get("unit"), "var")}
    return {series_id: usable[linked] for series_id, linked in links.items() if linked in usable}


def _time_grid(network: Network, drivers: list[SeriesRow], choice: LoadingChoice, horizon: Horizon) -> tuple[Ints, int]:
    start_s = time.time()
    if choice.origin:
        start_s = choice.origin.timestamp()
    elif not horizon.from_now:
        ends_s = [
            it.grid.outer_s(it.last_used_s + it.step_s)
            for it in drivers
            if it.last_used_s and it.last_used_s <= start_s
        ]
        start_s = min(start_s, max(ends_s, default=start_s))
    span_s = horizon.span_s or (parse_duration_s(choice.horizon) if choice.horizon else DAY_S)
    # The longest step that straddles no edge of any series, wherever its grid lies and however long its days are.
    grids = {series.grid for series in drivers}
    edges_s = np.concatenate([it.edges_s(it.start_at(start_s), it.start_from(start_s + span_s)) for it in grids])
    step_s = math.gcd(*(grid.step_s for grid in grids), int(np.gcd.reduce(edges_s - edges_s[0])))
    first_s = int(start_s) - (int(start_s) - int(edges_s[0])) % step_s
    # A repair ends that long after the fault, wherever in its step that fell.
    times_s = np.arange(first_s, (int(start_s) if horizon.from_published else first_s) + span_s, step_s)
    if len(times_s) * len(network.buses.names) > MAX_VALUES:
        raise InvalidInputError(f"horizon: {len(times_s):,} steps times the buses is over {MAX_VALUES:,}. Shorten it.")
    return times_s, step_s


class _Forecaster:
    def __init__(self, job: RunningJob, choice: LoadingChoice, times_s: Ints, step_s: int) -> None:
        self._context, self._choice, self._times_s, self._step_s = job.context, choice, times_s, step_s
        self._loader = SourceLoader()
        self.made: dict[str, tuple[Prediction, Ints]] = {}
        self.past_errors: dict[str, tuple[PastErrors, int]] = {}  # by series, with its forecast's origin
        self._published: dict[str, ForecastRecord] | None = None

    def use_published(self, ids: list[str]) -> None:
        with self._context.database.transaction() as connection:
            found = find_with_paths(connection, publication_store.find_result_ids(connection, publishing.FORECAST, ids))
        self._published = {record.head["series"]: record for record in found.values()}

    def forecast_all(self, rows: list[SeriesRow], report_progress: Callable[[float], None]) -> None:
        """Names every series that fails, so that a plan need not start again for each."""
        errors = []
        for done, series in enumerate({it.id: it for it in rows}.values()):
            report_progress(0.5 * done / len(rows))
            try:
                self.made[series.id] = self._forecast(series)
            except UnusableSeriesError as error:
                errors.append(error)
        if errors:
            raise UnusableSeriesError(errors[0], {name: why for it in errors for name, why in it.faults.items()})

    def _forecast(self, series: SeriesRow) -> tuple[Prediction, Ints]:
        """Also the forecast's step for each of the analysis."""
        times_s, record = self._times_s, (self._published or {}).get(series.id)
        covers = record and record.times_s[0] <= times_s[0] and times_s[-1] < record.end_time_s
        if record and covers and record.head["unit"] == series.definition["unit"]:
            prediction = record.prediction()
            if record.origin_s < times_s[0] - OLDEST_FORECAST_S:
                detail = f"The published forecast knows nothing since {record.head['origin']}. Refresh it."
                prediction = replace(prediction, warnings=(*prediction.warnings, Notice("forecast_outdated", detail)))
            return prediction, (record.grid.inner(times_s) - record.origin_s) // record.step_s
        origin_s = series.grid.start_at(times_s[0])
        steps = (series.grid.inner(times_s) - origin_s) // series.step_s
        # Nobody can wait for a fit after a fault.
        is_quick = self._published is not None or self._choice.source == "day_before"
        try:
            prediction = self._predict(
                series, "day_before" if is_quick else self._choice.model, origin_s, int(steps[-1]) + 1
            )
        except UnavailableError:
            raise
        except FeedercastError as error:
            named = type(error)(f"Series {series.id!r}: {error}")
            if (self._choice.model or self._choice.options) and not isinstance(error, NotEnoughHistoryError):
                raise named from None  # the request's fault
            raise UnusableSeriesError(named, {series.id: str(error)}) from None
        if self._published is not None:
            detail = "No published forecast covers the whole time, so the day before stands in."
            prediction = replace(prediction, warnings=(*prediction.warnings, Notice("not_published", detail)))
        return prediction, steps

    def _predict(self, series: SeriesRow, model: str | None, origin_s: int, steps: int) -> Prediction:
        options = None if model == "day_before" else self._choice.options
        plan = plan_forecast(definition_of(series), ForecastRequest(model=model, options=options))
        # The series' own horizon, where that is enough, shares the fit of its own forecasts.
        plan = replace(plan, origin_s=origin_s, steps=max(plan.steps, steps), is_live=self._choice.origin is None)
        _, dated, prediction, new_fit = predict_stored(self._context, self._loader, series, plan)
        assert dated.fit.past_errors  # the engine gives them to every fit
        self.past_errors[series.id] = dated.fit.past_errors, origin_s
        if new_fit and model != "day_before":
            with self._context.database.transaction() as connection:
                fit_store.save(connection, [new_fit] if forecast_store.hold_series(connection, [series.key]) else [])
        return replace(prediction, warnings=(*dated.fit.warnings, *prediction.warnings))
