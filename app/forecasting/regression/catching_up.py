"""What a refresh learns from the errors since the fit. It is worked out anew each time, so a fit is never altered."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.forecasting.kernels.errors import recent_errors
from app.forecasting.regression.bands import Bands
from app.forecasting.regression.blend import Record
from app.forecasting.regression.correction import corrections_at
from app.forecasting.regression.frame import Frame
from app.forecasting.regression.hints import forecast_hints
from app.forecasting.regression.replay import Replay
from app.forecasting.regression.trials import Trials, origins_between

_ORIGINS_A_DAY = 4
_TRUSTED_DAYS = 10.0  # of errors since the fit count as much as the fit's own bands
_WIDEST = 4.0  # times the expected size; a larger error counts as no more


@dataclass(frozen=True)
class CaughtUp:
    shares: Floats  # knot x member
    widening: float  # of the bands

    @classmethod
    def since_fit(
        cls, frame: Frame, arrays: Mapping[str, Floats], replays: Mapping[str, Replay], errors: Floats, steps: int
    ) -> "CaughtUp":
        """`errors` are the first member's, and `steps` have passed from the fit's origin to the last reading."""
        record, per_day = Record(arrays["moments"], arrays["evidence"]), frame.per_day
        origins = origins_between(frame, frame.end - steps, _ORIGINS_A_DAY * steps // per_day)
        if not len(origins):
            return cls(record.shares(), 1.0)
        trials, values = Trials.at(frame, origins), []
        for name, replay in replays.items():
            uncorrected, signals = replay.run(origins, trials.targets - origins)
            values.append(uncorrected + corrections_at(arrays[f"{name}_gains"], signals, origins, per_day))
        forecasts, days = np.array(values), trials.known * steps / per_day / len(origins)
        later = Record.of(trials.actual - forecasts, days, trials.ages_days, arrays["typical"])
        shares = record.followed_by(later, steps / per_day).shares()

        median = np.einsum("km,mko->ko", shares, forecasts)
        recent = recent_errors(errors, per_day, origins - next(iter(replays.values())).window.start, trials.leads)
        hints = np.concatenate([recent, forecast_hints(forecasts, median, *arrays["range"])], axis=1)
        expected = Bands.stored(arrays, "bands").size_in(frame, trials, hints)
        ratios = np.minimum(np.abs(trials.actual - median) / (expected + 1e-12), _WIDEST)
        knots = np.count_nonzero(trials.known.any(axis=1)) or 1
        return cls(
            shares, float(((ratios * days).sum() / knots + _TRUSTED_DAYS) / (days.sum() / knots + _TRUSTED_DAYS))
        )
