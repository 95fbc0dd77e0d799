"""A neural net on earlier load, the calendar and the weather, after Hayes and Prodanovic."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InvalidInputError, NotEnoughHistoryError
from app.core.notices import Notice
from app.forecasting.fit import Fit
from app.forecasting.history import History
from app.forecasting.options import NarxOptions
from app.forecasting.prediction import Prediction
from app.forecasting.regression.fitting import NET_DAYS, fit_recipe, require_days
from app.forecasting.regression.forecasting import forecast
from app.forecasting.regression.paper_narx import fit_paper_narx, forecast_paper_narx

EXTENDED = ("narx",)


def fit(history: History, options: NarxOptions, steps: int) -> Fit:
    if options.pv == "net":
        return _fit_one("narx", history, options, steps)
    parts = {name: _fit_one(f"narx for {name}", part, options, steps) for name, part in _parts(history).items()}
    return Fit(
        "narx",
        {"pv": "separate", **{name: part.parameters for name, part in parts.items()}},
        {name: part.diagnostics for name, part in parts.items()},
        {f"{name}_{key}": values for name, part in parts.items() for key, values in part.arrays.items()},
        warnings=tuple(dict.fromkeys(notice for part in parts.values() for notice in part.warnings)),
    )


def predict(fit: Fit, history: History, steps: int) -> Prediction:
    if "demand" not in fit.parameters:
        return _predict_one(fit, history, steps)
    parts = _parts(history)
    demand, generation = (_predict_one(_part_of(fit, name), part, steps) for name, part in parts.items())
    # The two errors are taken to be independent. High net load is high demand with low generation.
    median = _median(demand) - _median(generation)
    distances = np.hypot(demand.quantiles - _median(demand), (generation.quantiles - _median(generation))[::-1])
    return Prediction(
        demand.mean - generation.mean,
        np.hypot(demand.std, generation.std),
        median + np.sign(demand.scores)[:, None] * distances,
        tuple(dict.fromkeys(demand.warnings + generation.warnings + _stale_pv(history, parts["generation"].load))),
        {"forecasts": {"demand": _median(demand).tolist(), "generation": _median(generation).tolist()}},
        demand.wants_refit or generation.wants_refit,
        demand.scores,
    )


def _fit_one(label: str, history: History, options: NarxOptions, steps: int) -> Fit:
    require_days(label, history, NET_DAYS)
    return fit_paper_narx(history, steps) if options.inputs == "basic" else fit_recipe("narx", EXTENDED, history, steps)


def _predict_one(fit: Fit, history: History, steps: int) -> Prediction:
    return (forecast if "members" in fit.parameters else forecast_paper_narx)(fit, history, steps)


def _parts(history: History) -> dict[str, History]:
    if history.pv is None:
        raise InvalidInputError(
            'The option pv "separate" needs the series\' PV generation; link a PV series to it, or use pv "net".'
        )
    if np.isnan(history.pv).all():
        raise NotEnoughHistoryError(
            'The linked PV series has no readings before the origin; send some, or use pv "net".'
        )
    return {"demand": replace(history, load=history.load + history.pv), "generation": replace(history, load=history.pv)}


def _part_of(fit: Fit, name: str) -> Fit:
    arrays = {key.removeprefix(f"{name}_"): values for key, values in fit.arrays.items() if key.startswith(name)}
    return Fit(fit.model, fit.parameters[name], fit.diagnostics[name], arrays)


def _median(prediction: Prediction) -> Floats:
    median: Floats = prediction.quantiles[len(prediction.scores) // 2]
    return median


def _stale_pv(history: History, pv: Floats) -> tuple[Notice, ...]:
    if np.isnan(pv[::-1]).argmin() <= np.isnan(history.load[::-1]).argmin():
        return ()
    return (Notice("stale_pv", "The PV readings end before those of the load, whose later readings go unused."),)
