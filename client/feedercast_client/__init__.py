"""A client for the Feedercast service. The names below are public; the modules are not."""

from feedercast_client.answers import Answer, Listing
from feedercast_client.client import Client
from feedercast_client.errors import (
    AccessError,
    ConflictError,
    FeedercastError,
    FieldError,
    InvalidInputError,
    JobCancelledError,
    JobInterrupted,
    JobTimeoutError,
    NotEnoughHistoryError,
    NotFoundError,
    PreconditionFailedError,
    ServiceError,
    UnavailableError,
    UnreachableError,
    UsageError,
)
from feedercast_client.forecast import Forecast
from feedercast_client.jobs import Job
from feedercast_client.notices import ServiceWarning

__all__ = [
    "AccessError",
    "Answer",
    "Client",
    "ConflictError",
    "FeedercastError",
    "FieldError",
    "Forecast",
    "InvalidInputError",
    "Job",
    "JobCancelledError",
    "JobInterrupted",
    "JobTimeoutError",
    "Listing",
    "NotEnoughHistoryError",
    "NotFoundError",
    "PreconditionFailedError",
    "ServiceError",
    "ServiceWarning",
    "UnavailableError",
    "UnreachableError",
    "UsageError",
]
