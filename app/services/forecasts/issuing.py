"""Makes, stores and publishes forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from hashlib import blake2b
from uuid import UUID

from app.core.notices import Notice
from app.forecasting import engine
from app.forecasting.history import History
from app.forecasting.prediction import Prediction
from app.services.common import counters, publishing
from app.services.common.context import Context
from app.services.forecasts.coding import pack_distribution
from app.services.forecasts.fitting import DatedFit, forecast_from, refreshed
from app.services.forecasts.plans import ForecastPlan, plan_forecast
from app.services.forecasts.reading_ahead import Loaded, load_together
from app.services.forecasts.record import ForecastRecord, pack_past_errors
from app.services.forecasts.recording import make_record
from app.services.forecasts.schemas import Forecast, ForecastRequest
from app.services.forecasts.sources import SourceLoader
from app.services.forecasts.summing import predict_sum
from app.services.jobs.running_job import Outcome, RunningJob
from app.services.jobs.scheduling import SCORING
from app.services.series.definitions import definition_of, fetch_series, missing_series
from app.store import fits as fit_store
from app.store import fleet as fleet_store
from app.store import forecasts as forecast_store
from app.store import schedules as schedule_store
from app.store.database import Connection
from app.store.fits import FitRow
from app.store.fleet import OutlookRow
from app.store.forecasts import ForecastRow, PastErrorsRow
from app.store.publications import Publication
from app.store.series import SeriesRow


@dataclass(frozen=True)
class Issued:
    """A forecast that is ready to be stored."""

    series: SeriesRow
    record: ForecastRecord
    row: ForecastRow
    past_errors: PastErrorsRow
    new_fit: FitRow | None

    @classmethod
    def of(
        cls,
        series: SeriesRow,
        record: ForecastRecord,
        issued_at: datetime,
        publish: bool,
        new_fit: FitRow | None = None,
    ) -> "Issued":
        head, content = record.head, record.to_stored()
        assert record.past_errors  # a new forecast has both
        assert record.distribution
        packed = pack_past_errors(record.past_errors)
        digest = UUID(bytes=blake2b(packed, digest_size=16, salt=series.key.to_bytes(8)).digest())
        facts = UUID(head["id"]), series.key, record.origin_s, record.end_s, issued_at, head["model"]["name"]
        row = ForecastRow(*facts, publish, content, digest, pack_distribution(record.distribution))
        return cls(series, record, row, PastErrorsRow(digest, series.key, packed), new_fit)

    @property
    def publication(self) -> Publication:
        version = publishing.version_of(self.row.origin_s, self.row.issued_at)
        return Publication(publishing.FORECAST, self.series.id, version, self.row.id)

    @property
    def outlook(self) -> OutlookRow:
        row, summary = self.row, self.record.outlook()
        nearness = summary["exceedance"], summary["limit_use_pct"]
        return OutlookRow(row.series_key, self.record.end_time_s, row.issued_at, *nearness, summary)


def run(job: RunningJob, request: ForecastRequest) -> Outcome[Forecast]:
    context, series_id = job.context, str(job.row.subject)
    series = fetch_series(context, series_id)
    plan = plan_forecast(definition_of(series), request)
    issued = issue(context, SourceLoader(), series, plan, job.row.id)

    def store(connection: Connection) -> Iterator[tuple[Publication, bytes]]:
        if not forecast_store.hold_series(connection, [series.key]):
            raise missing_series(series_id)
        return save(context, connection, [issued])

    return Outcome(None, store)


def warm_up() -> None:
    engine.warm_up()


def issue(
    context: Context,
    loader: SourceLoader,
    series: SeriesRow,
    plan: ForecastPlan,
    forecast_id: UUID,
    loaded: Loaded | None = None,
) -> Issued:
    issued_at = loaded.read_at if loaded else datetime.now(UTC)
    history, dated, prediction, new_fit = predict_stored(context, loader, series, plan, loaded)
    record = make_record(forecast_id, series.id, issued_at, plan, history.origin_s, dated, prediction, history)
    return Issued.of(series, record, issued_at, plan.publish, new_fit)


def predict_stored(
    context: Context, loader: SourceLoader, series: SeriesRow, plan: ForecastPlan, loaded: Loaded | None = None
) -> tuple[History, DatedFit, Prediction, FitRow | None]:
    """From the stored readings, and the stored fit if it serves; else the new fit comes back too."""
    if series.leaves:
        return predict_sum(context, loader, series, plan, predict_stored)
    loaded = loaded or load_together(context, loader, [(series, plan)])[0]
    origin_s, stored, sources, notices = loaded.origin_s, loaded.fit, loaded.sources, loaded.notices
    as_of_s = loader.weather_as_of_s(plan.is_live)
    span = origin_s - plan.history_s, origin_s, plan.steps, as_of_s
    history = sources.history_at(origin_s, plan.history_s, plan.steps, as_of_s)
    dated, new_fit = DatedFit.from_row(stored) if stored else None, None
    if not (dated and (prediction := refreshed(plan, history, dated))):
        if stored and sources.weather:  # a fit learns from versions that a refresh does not read
            with context.database.transaction() as connection:
                sources, notices = loader.load(connection, series, plan.definition, *span, use="fit")
            history = sources.history_at(origin_s, plan.history_s, plan.steps, as_of_s)
        dated, prediction = forecast_from(plan, history)
        new_fit = dated.to_row(series.key, loaded.recipe, series.revision)
    prediction = replace(prediction, warnings=(*prediction.warnings, *notices))
    return history, dated, prediction, new_fit


def save(context: Context, connection: Connection, forecasts: Sequence[Issued]) -> Iterator[tuple[Publication, bytes]]:
    """Returns those that were published. They are rendered only as the cache takes them, after the commit."""
    offers = [
        publishing.Offer(it.publication, it.row.origin_s, it.series.step_s) for it in forecasts if it.row.published
    ]
    taken, refused = publishing.offer(context, connection, offers)
    rows = [_superseded(it, refused[it.row.id]) if it.row.id in refused else it.row for it in forecasts]
    forecast_store.save(connection, rows)
    forecast_store.keep_past_errors(connection, [issued.past_errors for issued in forecasts])
    fit_store.save(connection, [issued.new_fit for issued in forecasts if issued.new_fit])
    published = [issued for issued in forecasts if issued.row.id in taken]
    fleet_store.save_outlooks(connection, [issued.outlook for issued in published])
    awaited = [(issued.series.id, issued.series.key, issued.row.origin_s) for issued in published]
    schedule_store.await_readings(connection, SCORING, context.settings.score_every_s, awaited)
    for issued in forecasts:
        _count(context, issued)
    return ((taken[issued.row.id], issued.record.to_json()) for issued in published)


def _count(context: Context, issued: Issued) -> None:
    model = issued.record.head["model"]
    counters.FORECASTS.add(context, model["name"])
    if model["fallback_from"]:
        counters.FALLBACKS.add(context, model["fallback_from"], model["name"])
    if issued.new_fit:
        counters.FITS.observe(context, model["fit_seconds"], model["name"])


def _superseded(issued: Issued, why: Notice) -> ForecastRow:
    head = issued.record.head
    warning = {"code": why.code, "detail": why.detail}
    record = replace(issued.record, head={**head, "warnings": [*head["warnings"], warning]})
    return issued.row._replace(published=False, content=record.to_stored())
