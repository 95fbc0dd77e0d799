"""A series made ready for the filter."""

import numpy as np

from app.core.arrays import Floats
from app.core.errors import NotEnoughHistoryError


class Sample:
    """Standardised values and regressors, from the first reading on.

    With d = 0 the first regressor is the constant. With d > 0 the likelihood is conditional on the first d readings in
    a row, and the level or line through them is taken off. `regressor` may run on past the values, through a horizon.
    """

    def __init__(self, values: Floats, d: int, regressor: Floats | None = None, ahead: int = 0) -> None:
        size = len(values)
        known = ~np.isnan(values) if regressor is None else ~np.isnan(values + regressor[:size])
        starts = np.flatnonzero(known[:-1] & known[1:] if d == 2 else known)
        if not len(starts) or np.count_nonzero(known[starts[0] :]) <= d:
            raise NotEnoughHistoryError(
                f"ARIMA with d = {d} needs {max(d, 1)} readings in a row, and more after them. "
                "Fill the gaps, or lower d."
            )
        first = int(starts[0])
        places = np.arange(d, size + ahead - first)

        def baseline(series: Floats) -> Floats:
            level = series[first] if d else np.median(series[:size][known])
            slope = series[first + 1] - series[first] if d == 2 else 0.0
            return np.asarray(level + slope * places, dtype=np.float64)

        self.d = d
        self.known = known[first + d :]
        self.count = int(np.count_nonzero(self.known))
        length = len(self.known)
        self.baseline = baseline(values)  # on through the horizon, like the regressors
        centred = np.where(self.known, values[first + d :] - self.baseline[:length], np.nan)
        self.scale = _spread(centred[self.known])
        self.values: Floats = centred / self.scale
        self.varies = bool(centred[self.known].any())

        rows = [np.ones(len(places))] if d == 0 else []
        self.regressor_level, self.regressor_scale = 0.0, 1.0
        if regressor is not None:
            regressor_baseline = baseline(regressor)
            centred = regressor[first + d : size + ahead] - regressor_baseline
            self.regressor_level = float(regressor_baseline[0])
            self.regressor_scale = _spread(centred[:length][self.known])
            rows.append(centred / self.regressor_scale)
        regressors = np.reshape(rows, (len(rows), len(places)))
        self.regressors: Floats = np.where(self.known, regressors[:, :length], np.nan)
        self.regressors_ahead: Floats = regressors[:, length:]


def _spread(centred: Floats) -> float:
    largest = float(np.abs(centred).max())
    return largest * float(np.sqrt(np.mean((centred / largest) ** 2))) if largest else 1.0
