"""Which kinds of input move a forecast."""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.forecasting.regression.inputs import Inputs
from app.forecasting.regression.members import Fitted


def drivers_of(inputs: Inputs, blend: Fitted, correction: Floats, scale: float) -> list[dict[str, Any]]:
    """How far each kind moves the forecast from what it would be with last week's mean of it; the largest first."""
    frame = inputs.frame
    first_day = int(frame.targets.min()) // frame.per_day
    usual = inputs.values[:, max(first_day - 7, 0) : max(first_day, 1)].mean(axis=1, keepdims=True)
    ahead, slots = inputs.values[:, first_day:], frame.targets // frame.per_slot - first_day * frame.slots_per_day
    kinds, changed = inputs.layout.spans, np.tile(ahead, (1, len(inputs.layout.spans) + 1, 1))
    for number, span in enumerate(kinds.values(), 1):
        changed[:, number * ahead.shape[1] : (number + 1) * ahead.shape[1], span] = usual[..., span]
    outputs = blend.run(changed).reshape(len(kinds) + 1, -1)[:, slots]
    effects = scale * np.vstack([correction, outputs[0] - outputs[1:]])
    sizes, means, names = np.abs(effects).mean(axis=1), effects.mean(axis=1), ["latest_readings", *kinds]
    return [
        {"input": names[index], "mean_effect": float(means[index]), "mean_size": float(sizes[index])}
        for index in np.argsort(-sizes, kind="stable")
    ]
