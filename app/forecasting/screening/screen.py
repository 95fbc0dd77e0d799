"""Applies the rules to a history."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from app import readings
from app.forecasting.history import History
from app.forecasting.screening.kinds import FLAGGED, KEPT, OUTAGE
from app.times import DAY_S


def screen(history: History) -> History:
    """A copy whose faulty readings are NaN, with the reasons in `set_aside`."""
    load, kinds = history.load.astype(np.float64), np.zeros(len(history.load), dtype=np.uint8)
    if history.quality is not None:
        flagged = np.flatnonzero((history.quality > readings.ESTIMATED) & ~np.isnan(load))
        kinds[flagged] = np.where(history.quality[flagged] == readings.OUTAGE, OUTAGE, FLAGGED)
        load[flagged] = np.nan
    # Loaded on first use, since the API imports this module and must not load numba.
    import_module("app.forecasting.screening.rules").set_faults_aside(load, kinds, DAY_S // history.step_s)
    return replace(history, load=load, set_aside=kinds if (kinds != KEPT).any() else None)
