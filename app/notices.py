"""What an answer says besides its numbers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning: `code` is stable for programs, `detail` is for people."""

    code: str
    detail: str
