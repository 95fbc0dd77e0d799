"""Applies the rules to a history."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from app.core import readings
from app.core.arrays import Codes, Floats
from app.core.times import DAY_S
from app.forecasting.history import History
from app.forecasting.screening.kinds import FLAGGED, KEPT, OUTAGE, PARTIAL, SPIKE
from app.forecasting.screening.partial_reading import is_partial


def screen(history: History) -> History:
    """A copy whose faulty readings are NaN, with the reasons in `set_aside`."""
    load, kinds = history.load.astype(np.float64), np.zeros(len(history.load), dtype=np.uint8)
    if history.quality is not None:
        flagged = np.flatnonzero((history.quality > readings.ESTIMATED) & ~np.isnan(load))
        kinds[flagged] = np.where(history.quality[flagged] == readings.OUTAGE, OUTAGE, FLAGGED)
        load[flagged] = np.nan
    _set_faults_aside(load, kinds, history.step_s)
    _set_partial_reading_aside(history, load, kinds)
    return _without_linked_spikes(replace(history, load=load, set_aside=kinds if (kinds != KEPT).any() else None))


def _set_partial_reading_aside(history: History, load: Floats, kinds: Codes) -> None:
    """A deep cut has already been taken for a spike, and gets its true name here."""
    if not len(load):
        return
    newest = len(load) - 1 - int(np.isnan(history.load[::-1]).argmin())
    if kinds[newest] in (KEPT, SPIKE) and is_partial(history.load[newest], load[:newest], history.step_s):
        load[newest], kinds[newest] = np.nan, PARTIAL


def _without_linked_spikes(history: History) -> History:
    """Spikes only: a tripped inverter truly gives zero, and a capacitor bank truly holds reactive power still."""
    found = np.zeros(len(history.load), dtype=bool)

    def cleaned(values: Floats | None) -> Floats | None:
        if values is None:
            return None
        kinds = np.zeros(len(values), dtype=np.uint8)
        _set_faults_aside(values.astype(np.float64), kinds, history.step_s)
        found[kinds == SPIKE] = True
        return np.where(kinds == SPIKE, np.nan, values)

    pv, reactive = cleaned(history.pv), cleaned(history.reactive)
    return replace(history, pv=pv, reactive=reactive, linked_spikes=found) if found.any() else history


def _set_faults_aside(load: Floats, kinds: Codes, step_s: int) -> None:
    # Loaded on first use, since the API imports this module and must not load numba.
    import_module("app.forecasting.screening.rules").set_faults_aside(load, kinds, DAY_S // step_s)
