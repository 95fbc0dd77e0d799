"""The models that a forecast blends. Each gives one value for each slot, which `replay` suits to an origin."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from app.core.arrays import Floats, Ints
from app.forecasting.regression.earlier_load import LAG_INPUTS
from app.forecasting.regression.inputs import Inputs, Layout
from app.forecasting.regression.nets import run_nets, slopes_of_nets
from app.forecasting.regression.ridge import run_ridge
from app.forecasting.regression.weather_inputs import WEATHER_SCALES


@dataclass(frozen=True)
class Member:
    half_life_days: float  # of a day's weight in the fit
    lagged: bool = False  # sees earlier load
    weather: bool = True
    seasons: bool = True
    level_days: float | None = None  # the half-life of its level, if that is learnt apart from its slopes
    adapts_days: float | None = None  # the half-life with which the sizes of its effects follow the newest readings
    is_net: bool = False

    def columns(self, inputs: Inputs) -> Ints:
        return _columns_of(self, inputs.layout)


@lru_cache(maxsize=1024)
def _columns_of(member: Member, layout: Layout) -> Ints:
    return np.flatnonzero(
        [
            (column.net or not member.is_net)
            and (member.lagged or not column.lagged)
            and (member.weather or column.driver not in WEATHER_SCALES)
            and (member.seasons or column.driver != "season")
            for column in layout.columns
        ]
    )


MEMBERS = {
    "arx": Member(60, lagged=True),
    "arx_long": Member(500, lagged=True),
    "narx": Member(150, lagged=True, is_net=True),
    "regression": Member(60),
    "changes": Member(250, level_days=14),
    "adaptive": Member(60, adapts_days=2.5),
    "profile": Member(30, weather=False, seasons=False, level_days=10),
}


@dataclass(frozen=True)
class Fitted:
    """A member with its coefficients, which a ridge has for every column of the inputs."""

    member: Member
    columns: Ints
    coefficients: Floats

    @classmethod
    def of(cls, member: Member, columns: Ints, stored: Floats, inputs: Inputs) -> "Fitted":
        if member.is_net or len(columns) == len(inputs.layout.columns):
            return cls(member, columns, stored)
        coefficients = np.zeros((len(stored), len(inputs.layout.columns) + 1))
        coefficients[:, columns], coefficients[:, -1] = stored[:, :-1], stored[:, -1]
        return cls(member, columns, coefficients)

    @classmethod
    def mean_of(cls, members: list["Fitted"], shares: Floats) -> "Fitted":
        """One model that answers to its inputs as the blend does. Nets do not add up, so the weightiest stands in."""
        weightiest = members[int(shares.argmax())]
        if any(each.member.is_net for each in members):
            return weightiest
        mean = shares @ np.array([each.coefficients.ravel() for each in members])
        return replace(weightiest, coefficients=mean.reshape(weightiest.coefficients.shape))

    def run(self, values: Floats) -> Floats:
        """A table, from inputs of slot x day x column."""
        if self.member.is_net:
            return run_nets(self.coefficients, values[..., self.columns]).T
        return run_ridge(self.coefficients, values).T

    def load_slopes(self, values: Floats) -> Floats:
        """Slot x input of earlier load."""
        if self.member.is_net:
            return slopes_of_nets(self.coefficients, values[..., self.columns])[:, :LAG_INPUTS]
        return self.coefficients[:, :LAG_INPUTS]
