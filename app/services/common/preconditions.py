"""If-Match and If-None-Match on a write, after RFC 9110."""

from dataclasses import dataclass

from app.core.errors import PreconditionFailedError


@dataclass(frozen=True)
class Preconditions:
    if_match: str | None = None
    if_none_match: str | None = None

    def require(self, subject: str, etag: str | None) -> None:
        """`etag` is None for what does not exist."""
        if self.if_match is not None and etag is None:
            raise PreconditionFailedError(
                f"If-Match: {subject} does not exist, and nothing was changed. To create it, leave the header out."
            )
        if self.if_match is not None and not _listed(self.if_match) & {"*", etag}:
            raise PreconditionFailedError(
                f"If-Match: {subject} has another ETag by now, and nothing was changed. GET it again, make your "
                "change to that, and send its ETag as it came, in quotes."
            )
        unwanted = {tag.removeprefix("W/") for tag in _listed(self.if_none_match or "")}
        if etag is not None and unwanted & {"*", etag}:
            raise PreconditionFailedError(
                f"If-None-Match: {subject} exists, and nothing was changed. Use another id, or leave the header out."
            )


UNCONDITIONAL = Preconditions()


def _listed(header: str) -> set[str]:
    return {tag.strip() for tag in header.split(",")}
