"""Replays forecasts from past origins, through the code that makes live ones, and scores them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.core.times import DAY_S, format_duration, format_time
from app.forecasting.paths.distribution import Distribution
from app.forecasting.prediction import Prediction
from app.forecasting.scoring import Scorecard, naive_mae
from app.forecasting.sources import Sources
from app.forecasting.span_scoring import SpanScorecard
from app.services.forecasts.backtest_schemas import BacktestRequest, BacktestResult, Scores
from app.services.forecasts.backtests import BacktestPlan, plan_backtest
from app.services.forecasts.fitting import DatedFit, forecast_from
from app.services.forecasts.plans import ForecastPlan, origin_s_for
from app.services.forecasts.recording import chances_of_any, step_chances
from app.services.forecasts.sources import SourceLoader
from app.services.jobs.running_job import RunningJob
from app.services.series.definitions import definition_of, require_series


class _Replay:
    """One model on its way through the origins."""

    def __init__(self, plan: ForecastPlan, backtest: BacktestPlan) -> None:
        limits = plan.definition.limits.model_dump(exclude_none=True)
        self.scorecard = Scorecard(len(backtest.scored_steps), plan.levels, limits, backtest.alarm_probability)
        self._spans = SpanScorecard(len(backtest.scored_steps), plan.definition.step_s, plan.levels, limits)
        self._plan = plan
        self._scored = backtest.scored_steps
        self._refit_every_s = backtest.refit_every_s
        self._fit: DatedFit | None = None
        self._fit_seconds: list[float] = []
        self._answered_by: Counter[str] = Counter()
        self._refusal: str | None = None

    def forecast(self, sources: Sources, origin_s: int) -> Prediction | None:
        """Of the whole horizon."""
        history = sources.history_at(origin_s, self._plan.history_s, self._plan.steps)
        try:
            fit, prediction = forecast_from(self._plan, history, self._fit, self._refit_every_s)
        except InvalidInputError as error:
            self._refusal = f"At {format_time(self._plan.definition.time_grid.outer_s(origin_s))}: {error}"
            return None
        if fit is not self._fit:
            self._fit = fit
            self._fit_seconds.append(fit.fit_seconds)
        self._answered_by[fit.fit.model] += 1
        return prediction

    def score(self, origin_s: int, actual: Floats, prediction: Prediction, reference: Prediction | None) -> None:
        """`actual` is of the scored steps, and the predictions are the latest of `forecast`."""
        scored, limits = self._scored, self._plan.definition.limits
        self.scorecard.add(actual, prediction.at_steps(scored), reference.mean[scored] if reference else None)
        assert self._fit
        assert self._fit.fit.past_errors  # the engine gives them to every fit
        is_known = ~np.isnan(actual)
        steps = np.array(scored)[is_known].tolist()
        # Paths start at the origin, as live ones do, whichever steps are scored.
        paths = Distribution.of(prediction).paths(self._fit.fit.past_errors, origin_s)[:, steps]
        known = prediction.at_steps(steps)
        at_all = chances_of_any(paths, step_chances(known, limits), limits, slice(None))
        by_side = {"upper": at_all["upper_any"], "lower": at_all["lower_any"]}
        chances = {side: chance for side, chance in by_side.items() if chance is not None}
        self._spans.add(steps, actual[is_known], known, paths, chances)

    def summary(self, origins: int, scale: float | None) -> Scores:
        answered = self._answered_by.total()
        return {
            **self.scorecard.summary(scale),
            "origins": answered,
            "skipped_origins": origins - answered,
            "skipped_because": self._refusal or ("The horizon had no readings." if answered < origins else None),
            "answered_by": self._answered_by,
            "fits": len(self._fit_seconds),
            "fit_seconds": sum(self._fit_seconds) / max(len(self._fit_seconds), 1),
            "span": self._spans.summary(),
        }


def run(job: RunningJob, request: BacktestRequest) -> BacktestResult:
    with job.context.database.transaction() as connection:
        series = require_series(connection, str(job.row.subject))
        definition = definition_of(series)
        plan = plan_backtest(definition, request, origin_s_for(series, None))
        start_s = plan.origins_s[0] - max(each.history_s for each in (plan.reference, *plan.contestants.values()))
        end_s = plan.origins_s[-1] + plan.reference.steps * series.step_s
        sources, notices = SourceLoader().load(
            connection, series, definition, start_s, end_s, 0, use="fit", first_origin_s=plan.origins_s[0]
        )
    result = backtest(series.id, sources, plan, job.report_progress)
    return result | {"warnings": [*notices, *result["warnings"]]}


def backtest(
    name: str, sources: Sources, plan: BacktestPlan, report_progress: Callable[[float], None]
) -> BacktestResult:
    origins_s, steps, step_s = plan.origins_s, plan.reference.steps, sources.whole.step_s
    start, end = (
        format_time(plan.reference.definition.time_grid.outer_s(it)) for it in (origins_s.start, origins_s.stop)
    )
    if plan.weather == "observed":
        sources = sources.with_observed_weather()
    load_only, scored_count, perfect_count = replace(sources, weather={}), 0, 0
    reference = _Replay(plan.reference, plan)
    replays = {label: _Replay(contestant, plan) for label, contestant in plan.contestants.items()}
    for done, origin_s in enumerate(origins_s):
        report_progress(done / len(origins_s))
        actual = sources.actual(origin_s, steps)[plan.scored_steps]
        if np.isnan(actual).all():
            for replay in replays.values():
                replay.scorecard.skip_holes()
            continue
        baseline, is_scored = reference.forecast(load_only, origin_s), False
        for replay in replays.values():
            if prediction := replay.forecast(sources, origin_s):
                replay.score(origin_s, actual, prediction, baseline)
                is_scored = True
        if is_scored:
            perfect = sources.perfect_weather_at(origin_s, steps)[plan.scored_steps][~np.isnan(actual)]
            scored_count, perfect_count = scored_count + len(perfect), perfect_count + int(perfect.sum())
    before = load_only.history_at(origins_s[0], plan.reference.history_s, steps).load
    scores = {
        label: replay.summary(len(origins_s), naive_mae(before, DAY_S // step_s)) for label, replay in replays.items()
    }
    if not any(score["points"] for score in scores.values()):
        reason = next(iter(scores.values()))["skipped_because"]
        raise InvalidInputError(f"No forecast from {start} on could be scored. {reason} Move `start`.")
    observed_share = perfect_count / scored_count
    return {
        "series": name,
        "unit": plan.reference.definition.unit,
        "start": start,
        "end": end,
        "leads": [format_duration((lead + 1) * step_s) for lead in plan.scored_steps],
        "weather": {"mode": plan.weather, "observed_share": observed_share} if sources.weather else None,
        "models": scores,
        "warnings": [_perfect_weather(plan, perfect_count, scored_count)] if perfect_count else [],
    }


def _perfect_weather(plan: BacktestPlan, perfect_count: int, scored_count: int) -> Notice:
    cause, remedy = (
        ("as the request asked", 'Leave `weather` at "as_issued" to score with the forecasts of the time.')
        if plan.weather == "observed"
        else ("as no version issued by their origin covers them", "Send past weather forecasts with their `issued_at`.")
    )
    return Notice(
        "perfect_weather",
        f"{perfect_count:,} of the {scored_count:,} scored steps had observed weather, {cause}. A model that uses "
        f"weather scores better here than it will live. {remedy}",
    )
