"""The job that scores published forecasts."""

from app.services.jobs.kind import BULK, JobKind, Recurrence
from app.services.jobs.scheduling import SCORING
from app.services.series.selection import SeriesIds

SCORE = JobKind(
    "scoring",
    SeriesIds,
    SeriesIds,
    BULK,
    "fleet.scoring:run",
    Recurrence(SCORING, lambda ids: SeriesIds(series=ids), 200),
)
