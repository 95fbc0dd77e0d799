"""Live feeds in line protocol. What can be stored is stored, and the rest is reported, so a feed never jams."""

import logging
import time
from dataclasses import replace
from datetime import datetime

import numpy as np
from pydantic import BaseModel, Field

from app.core.arrays import Ints
from app.core.errors import ConflictError, InvalidInputError
from app.core.times import to_datetime
from app.ingest.line_protocol import FAULTS, Batch, Precision, parse_lines
from app.services.common import counters
from app.services.common.context import Context
from app.services.common.schemas import FAULTS_SHOWN
from app.services.series.definitions import missing_series
from app.services.series.readings import store
from app.store import feed_faults
from app.store import series as series_store

EXCERPT_LENGTH = 200

logger = logging.getLogger(__name__)


class FeedFault(BaseModel):
    reason: str
    series: str | None = None
    stored: bool = Field(False, description="True for a warning about samples that were stored.")
    count: int = Field(description="Samples or lines so far; for `too_late` and warnings, batches.")
    last_seen_at: datetime
    detail: str
    line_number: int | None = Field(None, description="In the latest batch that had this fault.")
    line: str | None = Field(None, description="The beginning of that line.")


class FeedFaults(BaseModel):
    items: list[FeedFault]


def write_lines(context: Context, data: bytes, precision: Precision) -> str | None:
    """What was left out, in words; None if all was stored."""
    now_s = time.time()
    batch = parse_lines(data, precision, now_s)
    write = _Write(context, batch, to_datetime(now_s))
    for reason, line_numbers in batch.faults.items():
        write.leave_out(reason, FAULTS[reason], len(line_numbers), int(line_numbers[0]))
    if batch.ids:
        write.store_series(np.arange(len(batch.ids)))
    if not write.faults:
        return None
    feed_faults.note(context.redis, now_s, [it.model_dump(mode="json") for it in write.faults[: feed_faults.KEPT]])
    for fault in write.faults:
        counters.FEED_FAULTS.add(context, fault.reason, amount=fault.count)
    if not (lost := [fault for fault in write.faults if not fault.stored]):
        return None
    told = [f"{f'Line {it.line_number}, ' if it.line_number else ''}{it.reason}: {it.detail}" for it in lost]
    report = f"partial write: {' '.join(told[:FAULTS_SHOWN])} Anything else was stored; see GET /v1/feed-faults."
    logger.warning("A feed's samples were left out", extra={"facts": {"faults": len(lost), "detail": report}})
    return report


def list_faults(context: Context) -> FeedFaults:
    return FeedFaults.model_validate({"items": feed_faults.latest(context.redis)})


class _Write:
    def __init__(self, context: Context, batch: Batch, now: datetime) -> None:
        self._context, self._batch, self._now = context, batch, now
        self.faults: list[FeedFault] = []

    def leave_out(self, reason: str, detail: str, count: int, line_number: int, series: str | None = None) -> None:
        line = self._batch.lines[line_number - 1][:EXCERPT_LENGTH]
        fault = FeedFault(reason=reason, series=series, count=count, last_seen_at=self._now, detail=detail, line=line)
        fault.line_number = line_number
        self.faults.append(fault)

    def store_series(self, numbers: Ints) -> None:
        """If one series makes the write fail, halving finds it and the others are stored."""
        try:
            left_out = self._store_together(numbers)
        except (InvalidInputError, ConflictError) as error:
            if len(numbers) > 1:
                for half in np.array_split(numbers, 2):
                    self.store_series(half)
                return
            left_out = {int(numbers[0]): ("refused", str(error))}
        if left_out:
            _, firsts, counts = np.unique(self._batch.samples.series, return_index=True, return_counts=True)
            for number, (reason, detail) in left_out.items():
                line_number = int(self._batch.line_numbers[firsts[number]])
                self.leave_out(reason, detail, int(counts[number]), line_number, self._batch.ids[number])

    def _store_together(self, numbers: Ints) -> dict[int, tuple[str, str]]:
        """The reason and the detail for each series that takes no samples."""
        ids, samples = self._batch.ids, self._batch.samples
        left_out, targets, places = {}, [], np.full(len(ids), -1)
        with self._context.database.transaction() as connection:
            locked = series_store.lock_many(connection, [ids[number] for number in numbers.tolist()])
            for number in numbers.tolist():
                if (series := locked.get(ids[number])) is None:
                    left_out[number] = ("unknown_series", str(missing_series(ids[number])))
                elif series.is_sum:
                    left_out[number] = ("sum", f"Series {series.id!r} is a sum. Send the samples of its parts.")
                else:
                    targets.append(series)
                    places[number] = len(targets) - 1
            if not targets:
                return left_out
            placed = replace(samples, series=places[samples.series])
            placed, microseconds = placed.take(placed.series >= 0), self._batch.microseconds[placed.series >= 0]
            result = store(
                connection,
                targets,
                placed,
                {"format": "line_protocol"},
                dry_run=False,
                skip_late=True,
                microseconds=microseconds,
            )
        self.faults += [
            FeedFault(reason=it.code, stored=it.code != "too_late", count=1, last_seen_at=self._now, detail=it.detail)
            for it in result.warnings
            if it.code != "duplicates"  # in this protocol, that is how a value is corrected
        ]
        return left_out
