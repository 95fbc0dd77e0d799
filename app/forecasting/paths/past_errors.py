"""A series' errors over its last weeks, from which its paths take their course."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats
from app.core.times import DAY_S
from app.forecasting.history import History

KEPT_DAYS = 91
_FEWEST_WEEKS = 4  # for a weekly shape; with fewer the shape would swallow the errors
_CODES_PER_TYPICAL = 10  # so that errors of up to 12 times the typical size fit into a byte


@dataclass(frozen=True)
class PastErrors:
    """They are those of a model that sees no recent load, so they hold the level's own wandering."""

    end_s: int
    step_s: int
    unit: float  # the load that a code of one stands for
    codes: NDArray[np.int8]  # one a step, up to `end_s`; zero where the error is unknown

    @classmethod
    def of(cls, errors: Floats, end_s: int, step_s: int) -> "PastErrors":
        errors = np.nan_to_num(errors[-KEPT_DAYS * DAY_S // step_s :])
        errors = errors[int((errors != 0).argmax()) :] if errors.any() else errors[:0]
        sizes = np.abs(errors[errors != 0])
        unit = float(sizes.mean() / _CODES_PER_TYPICAL) if len(sizes) else 1.0
        return cls(end_s, step_s, unit, np.rint(np.clip(errors / unit, -127, 127)).astype(np.int8))

    @classmethod
    def against_usual_shape(cls, history: History) -> "PastErrors":
        """For a model that keeps no errors of its own."""
        per_day, known = DAY_S // history.step_s, np.flatnonzero(~np.isnan(history.load))
        end = int(known[-1]) + 1 if len(known) else 0
        load = history.load[:end][-KEPT_DAYS * per_day :]
        is_known = ~np.isnan(load)
        period = per_day * (7 if np.count_nonzero(is_known) >= _FEWEST_WEEKS * 7 * per_day else 1)
        slots = np.arange(len(load)) % period
        totals, counts = (np.bincount(slots[is_known], each, period) for each in (load[is_known], None))
        usual = (totals / np.maximum(counts, 1))[slots]
        # What is left of a load that repeats itself exactly is rounding, and no error.
        errors = np.where(np.abs(load - usual) > 1e-9 * np.abs(usual), load - usual, 0)
        return cls.of(errors, history.start_s + end * history.step_s, history.step_s)

    @classmethod
    def of_sum(cls, parts: Sequence[tuple["PastErrors", float]], step_s: int, phase_s: int = 0) -> "PastErrors":
        """Each part comes with the factor from its load to the sum's. The result ends where the newest part does."""
        end_s = (max(part.end_s for part, _ in parts) - phase_s) // step_s * step_s + phase_s
        count = KEPT_DAYS * DAY_S // step_s
        total = np.zeros(count)
        for part, factor in parts:
            running = np.append(0, np.cumsum(part.codes, dtype=np.float64))
            edges_s = part.end_s - part.step_s * np.arange(len(running))[::-1]
            at_edges = np.interp(end_s - step_s * np.arange(count + 1)[::-1], edges_s, running)
            total += factor * part.unit * part.step_s / step_s * np.diff(at_edges)
        return cls.of(total, end_s, step_s)
