"""What a model of several series at once gives."""

from dataclasses import dataclass
from typing import Any

from app.core.errors import FeedercastError
from app.forecasting.fit import Fit
from app.forecasting.prediction import Prediction


@dataclass(frozen=True)
class GroupForecast:
    # In the order of the histories. A series that could not take part has its error, and the others go on.
    members: list[tuple[Fit, Prediction] | FeedercastError]
    total: Prediction  # of the members that took part
    diagnostics: dict[str, Any]  # JSON
