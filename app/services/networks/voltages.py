"""Voltage bands."""

import numpy as np

from app.core.errors import InvalidInputError
from app.core.notices import Notice
from app.forecasting.prediction import LEVELS, Prediction
from app.grid.tap_report import describe_taps, tap_notices
from app.grid.voltage_bands import voltage_quantiles
from app.services.jobs.running_job import RunningJob
from app.services.networks.loading import Horizon
from app.services.networks.results import BusVoltages, VoltageForecast
from app.services.networks.schemas import VoltageRequest
from app.services.networks.study import Study

MAX_BAND_POINTS = 500_000  # steps times buses
_NO_VARIATION = Notice("no_variation", "Nominal loading has no error, so the bands have no width.")
_NO_VOLTAGE = Notice("no_voltage", "Null marks a bus without supply, or a step whose power flow did not converge.")


def run(job: RunningJob, request: VoltageRequest) -> VoltageForecast:
    if request.loading and request.loading.quantile:
        raise InvalidInputError("loading.quantile: voltage bands use all quantiles. Leave it out, and give `levels`.")
    study = Study.begin(job, request, Horizon())
    names, times = study.network.buses.names, study.loading.times
    buses = study.places(request.buses, "buses") or np.flatnonzero(study.network.buses.in_service).tolist()
    if len(buses) * len(times) > MAX_BAND_POINTS:
        raise InvalidInputError(f"Buses times steps may be {MAX_BAND_POINTS:,}. Name `buses`, or shorten the horizon.")
    loadings = [study.loading.at_quantile(level, generation_apart=True) for level in LEVELS]
    lowest, highest = voltage_quantiles(study.solver, loadings, study.closed, buses, study.report_progress)
    answers: list[BusVoltages] = []
    for column, bus in enumerate(buses):
        low, high = (
            Prediction(it[len(LEVELS) // 2, :, column], 0 * it[0, :, 0], it[:, :, column]) for it in (lowest, highest)
        )
        unknown = 0 * low.mean
        answers.append(
            {
                "element": names[bus],
                "median_pu": low.mean.round(6).tolist(),
                "bands": {
                    str(level): np.vstack([low.at_levels([(1 - level) / 2]), high.at_levels([(1 + level) / 2])])
                    .round(6)
                    .tolist()
                    for level in request.levels
                },
                "probability_below": (unknown + low.probability_below(study.limits.min_voltage_pu)).round(6),
                "probability_above": (unknown + high.probability_above(study.limits.max_voltage_pu)).round(6),
            }
        )
    worst = np.fmax.reduce(
        [it["probability_below"] + it["probability_above"] for it in answers], axis=None, initial=np.nan
    )
    notices = [] if study.loading.feeds else [_NO_VARIATION]
    if study.network.regulators:
        ends = [study.loading.at_quantile((1 + side * max(request.levels)) / 2) for side in (-1, 1)]
        solved = (study.solver.solve_switching(it, study.closed) for it in ends)
        notices += tap_notices(tap for flows in solved for tap in describe_taps(study.network, flows))
    if np.isnan(lowest).any():
        notices.append(_NO_VOLTAGE)
    result: VoltageForecast = {
        **study.head(notices),
        "time": times,
        "buses": answers,
        "max_probability": np.minimum(worst, 1),
    }
    return study.named(result)
