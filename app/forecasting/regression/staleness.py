"""When a fit no longer suits its series, and when it does not reach far enough."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.notices import Notice
from app.core.times import DAY_S, format_duration
from app.forecasting.fit import Fit
from app.forecasting.regression.frame import Frame

_DRIFT = 2.5  # times the usual error


def steps_since(fit: Fit, frame: Frame) -> int:
    """From the fit's origin to the last reading."""
    history = frame.history
    return max(int(history.origin_s - fit.parameters["origin_s"]) // history.step_s - frame.missing_steps, 0)


def has_drifted(errors: Floats, frame: Frame, fit: Fit, usual: float) -> bool:
    """Only two whole days after the fit count, so a new fit cannot ask for another at once."""
    span = 2 * frame.per_day
    if steps_since(fit, frame) < span:
        return False
    sizes = np.abs(errors[-span:])
    return bool(np.nanmean(sizes) > _DRIFT * usual + 1e-6) if not np.isnan(sizes).all() else False


def has_outgrown(fit: Fit, frame: Frame) -> bool:
    """A young series soon has a quarter more days than its fit saw."""
    return bool(steps_since(fit, frame) / frame.per_day >= max(fit.parameters["days"] / 4, 1))


def unmeasured_leads(reach: float, leads: Ints, frame: Frame) -> tuple[Notice, ...]:
    if leads.max() <= reach + max(1.5 * frame.per_day, reach / 3):
        return ()
    measured = format_duration(max(round((reach + 1) / frame.per_day), 1) * DAY_S)
    detail = f"Errors were measured up to about {measured} after the last reading; later bands are extrapolated."
    return (Notice("uncalibrated_bands", detail),)
