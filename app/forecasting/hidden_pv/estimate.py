"""The PV in a forecast's horizon, from its meter if it has one and else from the net load."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.core.notices import Notice
from app.core.times import DAY_S, HOUR_S, format_time
from app.forecasting.hidden_pv.panels import panel_outputs
from app.forecasting.hidden_pv.response import NoEstimateError, Response, best_mix, find_response
from app.forecasting.history import History
from app.forecasting.regression.pv_step import find_pv_step

WINDOW_DAYS = 56
_METER_DAYS, _METER_SIZE_DAYS, _FEWEST_METER_DAYS = 28, 7, 3
_COARSEST_S = 3 * HOUR_S
_FOUND = 2.5  # standard errors
_SURE = 0.1  # the standard error as a share of the size


@dataclass(frozen=True)
class HiddenPv:
    pv: Floats  # at each step of the horizon, in the load's unit
    capacity: float  # the output with 1,000 W/m² on every panel, after the inverters' limit
    warnings: tuple[Notice, ...] = ()


def estimate_pv(history: History, steps: int) -> HiddenPv:
    """Raises NoEstimateError where any number would be a guess."""
    if "irradiance_wm2" not in history.weather:
        raise NoEstimateError("The series has no irradiance. Set its `weather` to a station with irradiance_wm2.")
    if history.step_s > _COARSEST_S:
        raise NoEstimateError("Intervals of more than three hours hide the sun's course. Use a finer series.")
    size = len(history.load)
    recent = history.part(max(size - WINDOW_DAYS * DAY_S // history.step_s, 0), size)
    outputs, in_full_sun = panel_outputs(recent, steps)
    past, ahead = np.split(outputs, [len(recent.load)], axis=1)
    if (unknown := np.flatnonzero(np.isnan(ahead[0]))).size:
        raise NoEstimateError(
            f"The irradiance is unknown at {len(unknown)} of {steps} steps, first at "
            f"{format_time(history.origin_s + int(unknown[0]) * history.step_s)}. "
            "Send a weather forecast that covers the horizon, or shorten `horizon`."
        )
    warnings = []
    response = None if recent.pv is None else _metered(recent.pv, past, history.step_s)
    if response is None:
        if recent.pv is not None:
            detail = "The pv_series has too few recent readings of generation, so the PV was estimated without it."
            warnings.append(Notice("pv_meter_unused", detail))
        step = find_pv_step(recent)
        response = find_response(recent, past, step[0] if step else None)
    total, error = float(response.sizes.sum()), response.capacity_error
    if total <= _FOUND * error:
        detail = f"The load shows no clear answer to the sun, so pv is zero. A capacity of {total + 2 * error:.3g} "
        warnings.append(Notice("pv_not_found", detail + "could go unseen, and more if cooling rises with the sun."))
        return HiddenPv(np.zeros(steps), 0.0, tuple(warnings))
    if error > _SURE * total:
        detail = f"The PV is small beside the load's own swings, and may be off by {200 * error / total:.0f} % or more."
        warnings.append(Notice("pv_uncertain", detail))
    if response.unexplained > 1:
        detail = (
            "The irradiance explains under half of the load's extra swings in daylight. If they are clouds that it "
            f"misses, the PV is about {np.sqrt(1 + response.unexplained):.1f} times as large. "
            "Send irradiance observed nearby, or link a `pv_series`."
        )
        warnings.append(Notice("pv_may_be_understated", detail))
    return HiddenPv(response.sizes @ ahead, float(response.sizes @ in_full_sun), tuple(warnings))


def _metered(pv: Floats, outputs: Floats, step_s: int) -> Response | None:
    """The mix that follows the meter, sized to the energy of its last days."""
    lit = np.flatnonzero(~np.isnan(pv) & (outputs[0] > 0))
    per_day = DAY_S // step_s
    lit = lit[lit >= len(pv) - _METER_DAYS * per_day]
    if len(np.unique(lit // per_day)) < _FEWEST_METER_DAYS:
        return None
    sizes = best_mix(outputs[:, lit].T, pv[lit])
    last = lit[lit > lit[-1] - _METER_SIZE_DAYS * per_day]
    modelled = float((sizes @ outputs[:, last]).sum())
    return Response(sizes * max(float(pv[last].sum()), 0) / modelled) if modelled > 0 else None
