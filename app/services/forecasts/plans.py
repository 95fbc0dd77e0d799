"""Settles what a forecast request means for one series."""

import hashlib
import time
from dataclasses import dataclass
from datetime import datetime

import orjson

from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.times import format_time, parse_duration_s
from app.forecasting.catalog import MODELS
from app.forecasting.fit import FIT_FORMAT
from app.forecasting.options import Options
from app.services.common.schemas import seconds
from app.services.forecasts.schemas import ForecastRequest
from app.services.series.choices import DEFAULT_QUANTILES, parse_options, require_single_model
from app.services.series.schemas import SeriesDefinition
from app.store.series import SeriesRow

# Changing these leaves a fit valid.
_SAMPLING_FIELDS = {"sampling", "max_hold", "max_lateness"}  # a fit sees only the intervals that they lead to
_PRESENTATION_FIELDS = {"name", "tags", "limits", "forecast", "cold_load_pickup", "transformer"}


@dataclass(frozen=True)
class ForecastPlan:
    definition: SeriesDefinition
    model: str
    options: Options
    steps: int
    history_s: int
    levels: tuple[float, ...]
    origin_s: int | None
    refit: bool
    publish: bool
    refit_phase: float | None = None  # where in its lifetime a scheduled series' fit is renewed
    is_live: bool = False  # no origin was asked for, so it sees the weather issued up to now
    of_parts: ForecastRequest | None = None  # what a sum asks of its parts, over their own settings
    components: bool = False

    @property
    def recipe(self) -> str:
        """Equal for two plans that can share a fit."""
        series = self.definition.model_dump(
            mode="json", exclude=_PRESENTATION_FIELDS | _SAMPLING_FIELDS, exclude_defaults=True
        )
        facts = [FIT_FORMAT, self.model, self.options.model_dump(mode="json"), self.steps, self.history_s, series]
        return hashlib.blake2b(orjson.dumps(facts), digest_size=12).hexdigest()


def plan_forecast(definition: SeriesDefinition, request: ForecastRequest, *, allow_joint: bool = False) -> ForecastPlan:
    own, step_s = definition.forecast, definition.step_s
    own_model = own.model or "auto"
    model = request.model or own_model
    if not allow_joint:
        require_single_model(model)
    # The series' options and window belong to its own model.
    inherited = own if model == own_model else ForecastRequest()
    options = inherited.options if request.options is None else request.options
    history = request.history or inherited.history
    history_s = parse_duration_s(history) if history else MODELS[model].history_s
    is_experiment = request.model is not None or request.origin is not None
    of_parts = None
    if definition.sum_of:
        named = model if request.model or own.model or options else None
        of_parts = ForecastRequest(model=named, options=options, history=history, horizon=request.horizon)
    return ForecastPlan(
        definition=definition,
        model=model,
        options=parse_options(model, options or {}),
        steps=-(-parse_duration_s(request.horizon or own.horizon or "P1D") // step_s),
        history_s=history_s - history_s % step_s,
        levels=tuple(request.quantiles or own.quantiles or DEFAULT_QUANTILES),
        origin_s=None if request.origin is None else on_grid_s(request.origin, definition, "origin"),
        refit=request.refit,
        publish=not is_experiment if request.publish is None else request.publish,
        is_live=request.origin is None,
        of_parts=of_parts,
        components=bool(own.components if request.components is None else request.components),
    )


def on_grid_s(moment: datetime, definition: SeriesDefinition, field: str) -> int:
    """The inner time."""
    time_s, grid = seconds(moment), definition.time_grid
    start_s = grid.start_at(time_s)
    before_s = grid.outer_s(start_s)
    if time_s != before_s or moment.microsecond:
        raise InvalidInputError(
            f"{field}: {moment.isoformat()} is not the start of a {definition.resolution} interval. "
            f"Use {format_time(before_s)} or {format_time(grid.outer_s(start_s + grid.step_s))}."
        )
    return start_s


def origin_s_for(series: SeriesRow, wanted_s: int | None) -> int:
    if wanted_s is not None:
        return wanted_s
    if series.leaves:
        # The newest part decides, so that one silent meter does not hold the whole sum in the past.
        lasts_s = [(leaf.last_used_s, leaf.grid) for leaf, _ in series.leaves if leaf.last_used_s is not None]
        # A part that lies wholly in the future has a say only if all do.
        begun = [it for it in lasts_s if it[0] <= time.time()]
        ends_s = [grid.outer_s(last_s + grid.step_s) for last_s, grid in begun or lasts_s]
        if not ends_s:
            raise NotEnoughHistoryError(
                f"No part of the sum {series.id!r} has readings. "
                f"Send some to POST /v1/series/{series.leaves[0][0].id}/readings and the other parts first."
            )
        return series.grid.start_at(max(ends_s))
    if series.last_used_s is None:
        raise NotEnoughHistoryError(
            f"Series {series.id!r} has no readings. Send some to POST /v1/series/{series.id}/readings first."
        )
    return series.last_used_s + series.step_s
