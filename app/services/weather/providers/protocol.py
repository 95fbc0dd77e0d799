"""What a weather provider must do. It knows no database."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

from numpy.typing import NDArray

from app.core.errors import UnavailableError

Task = Literal["forecast", "archive", "runs"]
# For each variable, points with the fields time_s, span_s and value, in order of time.
Variables = dict[str, NDArray[Any]]


class Place(NamedTuple):
    latitude: float
    longitude: float


class ProviderError(UnavailableError):
    """Its text is fit for logs and answers. `pause_s` is set if the provider wants no call at all for a while."""

    def __init__(self, message: str, pause_s: int | None = None) -> None:
        super().__init__(message)
        self.pause_s = pause_s


class Provider(Protocol):
    """Each method gives checked values or raises ProviderError."""

    calls_per_day: int
    archive_delay_s: int
    longest_past_s: int  # that `forecast` can give

    def forecast(self, places: Sequence[Place], start_s: int) -> list[Variables]:
        """The newest forecast for each place, and the hours that have passed since `start_s`."""

    def archive(self, place: Place, start_s: int, end_s: int) -> Variables:
        """The weather as it was."""

    def runs(self, place: Place, start_s: int, end_s: int) -> dict[int, Variables]:
        """Forecasts issued in the span, by their time of issue."""

    def weight(self, task: Task, span_s: int) -> float:
        """How many of `calls_per_day` one place costs."""
