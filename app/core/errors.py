"""Errors that a user can act on. Each message names the cause, the place and the remedy."""


class FeedercastError(Exception):
    status = 500
    code = "internal_error"

    def __reduce__(self) -> tuple[object, ...]:
        """So that it passes between processes whole, whatever arguments its class takes."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class InvalidInputError(FeedercastError):
    status = 422
    code = "invalid_input"


class NotEnoughHistoryError(InvalidInputError):
    code = "not_enough_history"


class TooLateError(InvalidInputError):
    code = "too_late"


class IdempotencyError(InvalidInputError):
    code = "idempotency_key_reused"


class ForbiddenError(FeedercastError):
    status = 403
    code = "forbidden"


class NotFoundError(FeedercastError):
    status = 404
    code = "not_found"


class GoneError(FeedercastError):
    status = 410
    code = "gone"


class ConflictError(FeedercastError):
    status = 409
    code = "conflict"


class PreconditionFailedError(FeedercastError):
    status = 412
    code = "precondition_failed"


class TooLargeError(FeedercastError):
    status = 413
    code = "too_large"


class QueueFullError(FeedercastError):
    status = 429
    code = "queue_full"


class UnavailableError(FeedercastError):
    status = 503
    code = "unavailable"


class SetupError(FeedercastError):
    """The installation, its settings or its data folder keep a process from starting."""

    code = "setup_error"
