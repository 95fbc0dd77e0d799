"""Moves taps until each regulator's voltage lies in its band, for many steps at once.

Every step starts from the file's positions, and all regulators move together, a position at a time, as pandapower's
do. power-grid-model's own optimiser would fail on a narrow band or a transformer fed from behind.
"""

from collections.abc import Callable, Sequence

import numpy as np

from app.core.arrays import Flags, Floats, Ints
from app.grid.taps import Regulator

HOLDING, AT_LIMIT, HUNTING = range(3)
_SAMPLED_STEPS = 64
_MOST_PROBES = 20_000

Measure = Callable[[Ints, Ints], Floats]  # steps, and step x regulator of notches, to the voltages that they see


class Regulation:
    """All arrays are step x regulator. A voltage of NaN, as without supply, moves no tap."""

    def __init__(self, regulators: Sequence[Regulator]) -> None:
        self.start = np.array([it.start for it in regulators], dtype=np.int64)
        self.last = np.array([len(it.positions) - 1 for it in regulators], dtype=np.int64)
        self._low_pu, self._high_pu = np.array([(it.low_pu, it.high_pu) for it in regulators]).reshape(-1, 2).T
        self._is_continuous = np.array([it.is_continuous for it in regulators], dtype=bool)
        self._lift = np.zeros((len(regulators), self.last.max(initial=0) + 1))
        for row, regulator in zip(self._lift, regulators, strict=True):
            row[: len(regulator.lift)] = regulator.lift
        self._notch_pu = (self.lift(self.last) - self._lift[:, 0]) / self.last  # signed
        self._rounds = 10 + 2 * int(np.where(self._is_continuous, 20, self.last).max(initial=0))

    def lift(self, notches: Ints) -> Floats:
        lift: Floats = self._lift[np.arange(len(self.last)), notches]
        return lift

    def settle(self, measure: Measure, steps: int) -> Ints:
        """The last measurement of each step is at the notches that are returned."""
        everyone = np.arange(steps)
        if steps <= 2 * _SAMPLED_STEPS or len(self.last) * _SAMPLED_STEPS > _MOST_PROBES:
            notches = np.tile(self.start, (steps, 1))
            return self.walk(measure, notches, measure(everyone, notches))
        # A large batch walks on a linear model, which each power flow anchors anew. Few steps need more than two.
        usual, slopes = self._linear_model(measure, np.linspace(0, steps - 1, _SAMPLED_STEPS).astype(np.int64))
        notches = np.tile(usual, (steps, 1))
        seen_pu, unsure = measure(everyone, notches), everyone
        for _ in range(3):
            foreseen = self._foreseen(notches[unsure], seen_pu[unsure], slopes)
            differs = (foreseen != notches[unsure]).any(axis=1)
            if not len(unsure := unsure[differs]):
                break
            notches[unsure] = foreseen[differs]
            seen_pu[unsure] = measure(unsure, notches[unsure])
        return self.walk(measure, notches, seen_pu)

    def walk(self, measure: Measure, notches: Ints, seen_pu: Floats) -> Ints:
        """Taps that swing between two positions stop at the one nearer to the band."""
        notches, moving = notches.copy(), np.arange(len(notches))
        before, miss_before = np.full(notches.shape, -1), np.full(len(notches), np.inf)
        for _ in range(self._rounds):
            now, miss = notches[moving], np.abs(self._miss_pu(seen_pu)).sum(axis=1)
            wanted = np.clip(now + self._moves(seen_pu), 0, self.last)
            goes = (wanted != now).any(axis=1) & ((wanted != before).any(axis=1) | (miss > miss_before))
            if not goes.any():
                break
            moving, before, miss_before = moving[goes], now[goes], miss[goes]
            notches[moving] = wanted[goes]
            seen_pu = measure(moving, wanted[goes])
        return notches

    def states(self, notches: Ints, seen_pu: Floats) -> Ints:
        moves = self._moves(seen_pu)
        is_stopped: Flags = np.where(moves > 0, notches == self.last, notches == 0) & (moves != 0)
        return np.select([is_stopped, np.abs(moves) > self._is_continuous], [AT_LIMIT, HUNTING], HOLDING)

    def _miss_pu(self, seen_pu: Floats) -> Floats:
        return np.nan_to_num(np.clip(seen_pu, self._low_pu, self._high_pu) - seen_pu)

    def _moves(self, seen_pu: Floats) -> Ints:
        notches = self._miss_pu(seen_pu) / (self._notch_pu * self._high_pu)
        moves: Ints = np.where(self._is_continuous, np.rint(notches), np.sign(notches)).astype(np.int64)
        return moves

    def _linear_model(self, measure: Measure, sample: Ints) -> tuple[Ints, Floats]:
        """The commonest notches, and what each regulator's lift does to the logarithm of each one's voltage."""
        notches = np.tile(self.start, (len(sample), 1))
        settled = self.walk(lambda rows, at: measure(sample[rows], at), notches, measure(sample, notches))
        usual = np.median(settled, axis=0).astype(np.int64)
        notches, slopes = np.tile(usual, (len(sample), 1)), np.zeros((len(usual), len(usual)))
        base_pu = measure(sample, notches)
        for at, own in enumerate(np.eye(len(usual), dtype=np.int64)):
            probe = usual + own * (1 if usual[at] < self.last[at] else -1)
            change = np.log(measure(sample, np.tile(probe, (len(sample), 1))) / base_pu)
            mean = np.nansum(change, axis=0) / np.maximum(np.isfinite(change).sum(axis=0), 1)
            slopes[at] = mean / ((self.lift(probe) - self.lift(usual))[at] or np.inf)
        return usual, slopes

    def _foreseen(self, anchors: Ints, anchors_pu: Floats, slopes: Floats) -> Ints:
        unlifted_pu = anchors_pu * np.exp(-self.lift(anchors) @ slopes)

        def model(steps: Ints, notches: Ints) -> Floats:
            voltage_pu: Floats = unlifted_pu[steps] * np.exp(self.lift(notches) @ slopes)
            return voltage_pu

        notches = np.tile(self.start, (len(anchors), 1))
        return self.walk(model, notches, model(np.arange(len(anchors)), notches))
