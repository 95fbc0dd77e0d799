"""What an answer says besides its numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning: `code` is stable for programs, `detail` is for people."""

    code: str
    detail: str


def summarised(found: Sequence[tuple[str, Notice]], total: int) -> list[Notice]:
    """One for each code among the notices of many series, with an example."""
    counts, examples = Counter(notice.code for _, notice in found), {it.code: (name, it) for name, it in found}
    return [
        Notice(code, f"{counts[code]} of {total} series, such as {name}: {notice.detail}")
        for code, (name, notice) in examples.items()
    ]
