"""Values of one grid of intervals, on another grid that may be finer, coarser or out of step."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Codes, Floats, Ints


@dataclass(frozen=True)
class Overlaps:
    """The pieces into which the two grids cut each other.

    >>> Overlaps.of(0, 20, range(0, 60, 30)).means(np.array([3.0, 6.0, 9.0])).tolist()
    [4.0, 8.0]
    """

    sources: Ints  # each piece's old interval
    shares: Floats  # each piece's share of its new interval
    starts: Ints  # each new interval's first piece
    scales: Floats | None = None  # on each piece's value

    @classmethod
    def of(cls, start_s: int, step_s: int, new_s: range) -> "Overlaps":
        """The old grid starts at `start_s`, and must cover the new one."""
        new_starts_s, old_starts_s = (
            np.arange(new_s.start, new_s.stop, new_s.step),
            np.arange(start_s, new_s.stop, step_s),
        )
        cuts_s = np.union1d(new_starts_s, old_starts_s[old_starts_s > new_s.start])
        shares = np.diff(cuts_s, append=new_s.stop) / new_s.step
        return cls((cuts_s - start_s) // step_s, shares, np.searchsorted(cuts_s, new_starts_s))

    @classmethod
    def between(cls, old_edges_s: Ints, new_edges_s: Ints) -> "Overlaps":
        """For intervals of unequal lengths. The old ones must cover the new ones."""
        inside = (old_edges_s > new_edges_s[0]) & (old_edges_s < new_edges_s[-1])
        cuts_s = np.union1d(new_edges_s, old_edges_s[inside])
        sources, targets = (np.searchsorted(each, cuts_s[:-1], side="right") - 1 for each in (old_edges_s, new_edges_s))
        return cls(sources, np.diff(cuts_s) / np.diff(new_edges_s)[targets], np.searchsorted(cuts_s, new_edges_s[:-1]))

    def means(self, values: Floats) -> Floats:
        """Over time, along the last axis. A gap spreads to every interval that it touches."""
        pieces = values.take(self.sources, axis=-1)
        if self.scales is not None:
            pieces = pieces * self.scales
        if len(self.starts) == len(self.sources):
            return pieces
        means: Floats = np.add.reduceat(pieces * self.shares, self.starts, axis=-1)
        return means

    def worst(self, qualities: Codes) -> Codes:
        worst: Codes = np.maximum.reduceat(qualities[self.sources], self.starts)
        return worst
