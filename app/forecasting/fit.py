"""What a model learnt, as plain data that can be stored."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from app.core.notices import Notice
from app.forecasting.paths.past_errors import PastErrors

# Raise this when a model reads its stored fit differently: older fits are then made anew.
FIT_FORMAT = 2


@dataclass(frozen=True)
class Fit:
    model: str  # the model that really answers, which after a fallback is not the one asked for
    parameters: dict[str, Any] = field(default_factory=dict)  # JSON, shown to the user
    diagnostics: dict[str, Any] = field(default_factory=dict)  # JSON, shown to the user
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)  # numeric; only the model reads them
    fallback_from: str | None = None
    warnings: tuple[Notice, ...] = ()
    past_errors: PastErrors | None = None  # the engine fills them in if the model has none
