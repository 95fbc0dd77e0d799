"""State estimates."""

import numpy as np

from app.core.notices import Notice
from app.grid.estimation import Measurement
from app.grid.network import some_of
from app.grid.state import describe_state
from app.grid.tap_estimate import estimate_with_taps
from app.grid.tap_report import describe_taps, tap_notices
from app.services.jobs.running_job import RunningJob
from app.services.networks.loading import Horizon
from app.services.networks.results import Residual, StateEstimate
from app.services.networks.schemas import EstimateRequest, Margins
from app.services.networks.study import Study

SUSPECT_DEVIATIONS = 3


def run(job: RunningJob, request: EstimateRequest) -> StateEstimate:
    study = Study.begin(job, request, Horizon(span_s=1, from_now=True))
    network, margins = study.network, Margins()
    measurements = [
        Measurement(
            it.element,
            it.quantity,
            it.value,
            it.std or (0.002 if it.quantity == "voltage_pu" else 0.1 + abs(it.value) / 100),
            it.side,
        )
        for it in request.measurements
    ]
    power_va = study.loading.at_quantile(study.choice.quantile) if study.choice.quantile else study.loading.at_mean()
    std_w = study.loading.std_w()[0]
    flows, values, notices = estimate_with_taps(network, study.closed[0], power_va[0], std_w, measurements)
    notices += tap_notices(describe_taps(network, flows))
    narrowed = study.limits.narrowed(margins.voltage_pu, margins.loading_pct)
    residuals: list[Residual] = [
        {
            "element": it.element,
            "quantity": it.quantity,
            "measured": it.value,
            "estimated": value,
            "deviations": (it.value - value) / it.std,
        }
        for it, value in zip(measurements, values, strict=True)
    ]
    suspects = [
        it["element"]
        for it in sorted(residuals, key=lambda it: -abs(it["deviations"]))
        if abs(it["deviations"]) > SUSPECT_DEVIATIONS
    ]
    detail = f"The estimate disagrees with {some_of(suspects)}. Check those measurements, and the switch positions."
    power_kw = flows.power_va[0].real / 1e3 * np.where(network.injections.kind == "generator", -1, 1)
    result: StateEstimate = {
        **study.head([Notice("suspect_measurements", detail), *notices] if suspects else notices),
        **describe_state(network, flows, study.loading.times, study.limits, narrowed, details=True),
        "power_kw": {
            name: kw
            for name, kw in zip(network.injections.names, power_kw.tolist(), strict=True)
            if name not in network.hidden
        },
        "residuals": residuals,
    }
    return study.named(result)
