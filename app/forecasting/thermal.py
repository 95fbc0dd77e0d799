"""The hot-spot temperature and the ageing of an oil-immersed transformer, after IEC 60076-7."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Floats
from app.core.times import HOUR_S, MINUTE_S

Cooling = Literal["ONAN", "ONAF", "OFAF", "ODAF"]
Paper = Literal["normal", "upgraded"]

_LONGEST_SUBSTEP_S = 120
_HOTTEST_C = 1_000.0  # keeps the ageing of an absurd load finite


@dataclass(frozen=True)
class ThermalModel:
    """The rises are those at rated load. The short names are the standard's."""

    top_oil_rise_k: float
    winding_gradient_k: float
    hot_spot_factor: float
    loss_ratio: float  # load loss over no-load loss
    oil_time_constant_min: float
    winding_time_constant_min: float
    x: float  # the oil's exponent
    y: float  # the winding's exponent
    k11: float
    k21: float
    k22: float
    paper: Paper = "normal"


DISTRIBUTION = ThermalModel(60, 23, 1.2, 10, 180, 4, x=0.8, y=1.6, k11=1, k21=1, k22=2)
POWER: dict[Cooling, ThermalModel] = {
    "ONAN": ThermalModel(60, 17, 1.3, 6, 210, 10, x=0.8, y=1.3, k11=0.5, k21=2, k22=2),
    "ONAF": ThermalModel(60, 17, 1.3, 6, 150, 7, x=0.8, y=1.3, k11=0.5, k21=2, k22=2),
    "OFAF": ThermalModel(60, 17, 1.3, 6, 90, 7, x=1, y=1.3, k11=1, k21=1.3, k22=1),
    "ODAF": ThermalModel(60, 22, 1.3, 6, 90, 7, x=1, y=2, k11=1, k21=1, k22=1),
}


@dataclass(frozen=True)
class Heat:
    """The columns are path x step."""

    hot_spot_c: Floats  # at the end of each step
    highest_c: Floats  # at any moment of it
    ageing_hours: Floats
    end_state: Floats


def steady_state(model: ThermalModel, load_pu: float, ambient_c: float) -> Floats:
    """The three terms that add up to the hot spot: the top oil, the winding's rise, and the oil flow's relief."""
    return np.array(_final_terms(model, np.array(load_pu), np.array(ambient_c)))


def heat(model: ThermalModel, state: Floats, load_pu: Floats, ambient_c: Floats, step_s: int) -> Heat:
    """`load_pu` is path x step, in either direction. Load and ambient hold through each step.

    Each term then nears its final value exponentially, which is exact for a step of any length. Sub-steps only find
    the highest temperature and the ageing within a step.
    """
    lags_s = [
        MINUTE_S * model.k11 * model.oil_time_constant_min,
        MINUTE_S * model.k22 * model.winding_time_constant_min,
        MINUTE_S * model.oil_time_constant_min / model.k22,
    ]
    finals = _final_terms(model, np.ascontiguousarray(load_pu.T), ambient_c[:, None])
    settled_c = finals[0] + finals[1] + finals[2]
    end_state = []
    for start, final, lag_s in zip(state, finals, lags_s, strict=True):
        end_state.append(_to_distances(final, start, math.exp(-step_s / lag_s)))

    def hot_spot_after(time_s: float) -> Floats:
        found: Floats = settled_c + sum(it * math.exp(-time_s / lag) for it, lag in zip(finals, lags_s, strict=True))
        return found

    substeps = math.ceil(step_s / min(_LONGEST_SUBSTEP_S, min(lags_s) / 2))
    hot_spot_c = hot_spot_after(0)
    highest_c, rates = hot_spot_c, ageing_rate(hot_spot_c, model.paper) / 2
    for done in range(1, substeps + 1):
        hot_spot_c = hot_spot_after(step_s * done / substeps)
        highest_c = np.maximum(highest_c, hot_spot_c)
        rates += ageing_rate(hot_spot_c, model.paper) / (2 if done == substeps else 1)
    return Heat(hot_spot_c.T, highest_c.T, rates.T * (step_s / substeps / HOUR_S), np.array(end_state))


def ageing_rate(hot_spot_c: Floats, paper: Paper) -> Floats:
    """Hours of the paper's life used in an hour.

    >>> ageing_rate(np.array([98.0, 110.0]), "normal").tolist()
    [1.0, 4.0]
    """
    hot_spot_c = np.clip(hot_spot_c, -200, _HOTTEST_C)
    if paper == "normal":
        return np.exp2((hot_spot_c - 98) / 6)
    return np.exp(15_000 / (110 + 273) - 15_000 / (hot_spot_c + 273))


def _final_terms(model: ThermalModel, load_pu: Floats, ambient_c: Floats) -> list[Floats]:
    losses = (1 + model.loss_ratio * load_pu**2) / (1 + model.loss_ratio)
    gradient_k = model.hot_spot_factor * model.winding_gradient_k * np.abs(load_pu) ** model.y
    return [ambient_c + model.top_oil_rise_k * losses**model.x, model.k21 * gradient_k, (1 - model.k21) * gradient_k]


def _to_distances(finals: Floats, start: Floats, decay: float) -> Floats:
    """Overwrites each step's final value with how far the term is from it as the step starts. Returns where it ends."""
    term = start
    for step, final in enumerate(finals):
        distance = term - final
        term = final + decay * distance
        finals[step] = distance
    return term
