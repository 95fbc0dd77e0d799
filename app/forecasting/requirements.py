"""How much history a model needs."""

import numpy as np

from app.core.arrays import Floats
from app.core.errors import NotEnoughHistoryError
from app.core.times import format_duration


def require_readings(model: str, load: Floats, needed: int, step_s: int) -> None:
    count = int(np.count_nonzero(~np.isnan(load)))
    if count < needed:
        raise NotEnoughHistoryError(
            f"{model} needs {needed} readings ({format_duration(needed * step_s)}) before the origin, and has "
            f"{count} ({format_duration(count * step_s)}) that it can use. Send more history, or widen the window."
        )
