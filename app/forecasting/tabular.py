"""Methods that map a row of Hayes and Prodanovic's inputs to that row's load."""

from collections.abc import Callable, Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.times import WEEK_S
from app.forecasting.history import History
from app.forecasting.holdout import Arrays, PointMethod, Scaling, complete_rows
from app.forecasting.regression.hayes_inputs import PAPER_WEATHER, hayes_inputs

WEATHER_AND_TIME = (*PAPER_WEATHER, "hour", "weekday", "workday")
PAST_LOAD = ("load_day_before", "load_week_before", "load_day_mean")
MOST_ROWS = 9_000


def tabular_method(
    name: str,
    wanted: Sequence[str],
    learn: Callable[[Floats, Floats], Floats],
    apply: Callable[[Floats, Floats], Floats],
) -> PointMethod:
    """`learn` turns scaled inputs and load into weights; `apply` turns weights and scaled inputs into scaled load."""

    def table(history: History, steps: int) -> Floats:
        values, names = hayes_inputs(history, steps)
        absent = np.full(len(values), np.nan)
        return np.column_stack([values[:, names.index(each)] if each in names else absent for each in wanted])

    def train(history: History) -> Arrays:
        columns = table(history, 0)
        used = ~np.isnan(columns).all(axis=0)
        inputs, load = complete_rows(name, columns[:, used], history.load, MOST_ROWS)
        of_inputs, of_load = Scaling.of(inputs), Scaling.of(load)
        weights = learn(of_inputs.apply(inputs), of_load.apply(load))
        return {"used": used, "weights": weights, "inputs": of_inputs.as_array(), "load": of_load.as_array()}

    def run(arrays: Arrays, history: History, steps: int) -> Floats:
        inputs = table(history, steps)[-steps:]
        # A time of day that has never had a reading takes the mean load.
        inputs[np.isnan(inputs) & np.isin(wanted, PAST_LOAD)] = np.nanmean(history.load)
        scaled = Scaling.stored(arrays, "inputs").apply(inputs[:, arrays["used"]])
        return Scaling.stored(arrays, "load").undo(apply(arrays["weights"], scaled))

    return PointMethod(name, train, run, looks_back_s=3 * WEEK_S)
