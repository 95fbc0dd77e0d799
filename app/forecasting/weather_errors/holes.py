"""Guess the hours that have no weather from those around them."""

import numpy as np

from app.core.arrays import Floats
from app.core.compiler import kernel
from app.forecasting.weather_errors.inputs import GUESS_INPUTS, WEEKS, guess, last_known, summarise


@kernel
def fill_holes(
    values: Floats,
    variance: Floats,
    first: int,
    usual: Floats,
    coefficients: Floats,
    by_lead: Floats,
    by_hour: Floats,
    follows_sun: bool,
) -> None:
    """Fill `values` and `variance` from the hour `first` on. `by_lead` is the guess's variance at each whole lead."""
    row, flat, longest, hour = np.empty((1, GUESS_INPUTS)), np.ones(24), len(by_lead) - 1, first
    while hour < len(values):
        end = hour
        while end < len(values) and np.isnan(values[end]):
            end += 1
        if end > hour:
            last = last_known(values, hour)
            seen = summarise(values, last, usual, flat, follows_sun)
            level = np.empty(24)
            for clock in range(24):
                level[clock] = max(seen[WEEKS, clock], 0.0) ** 2 if follows_sun else 1.0
            since = last if last >= 0 else -longest
            # The error at either edge carries into the hole, for as long as the value there is remembered.
            carried = variance[last] / max(level[last % 24], 1.0) if last >= 0 else 0.0
            miss = 0.0
            if end < len(values):
                miss = values[end] - guess(seen, end, end - since, coefficients, row, np.int64(0))  # type: ignore[arg-type]
            for at in range(hour, end):
                grown = by_lead[min(at - since, longest)]
                if follows_sun:
                    carried = min(carried, by_lead[longest])  # a share of the light at dusk says little
                own = grown * by_hour[at % 24] + carried * (1 - grown / by_lead[longest])
                values[at] = guess(seen, at, at - since, coefficients, row, np.int64(0))  # type: ignore[arg-type]
                variance[at] = own * level[at % 24]
                if end < len(values):
                    ahead = by_lead[min(end - at, longest)]
                    pull = np.sqrt(1 - ahead / by_lead[longest]) * grown / by_lead[min(end - since, longest)]
                    dimming = min(level[at % 24] / max(level[end % 24], 1.0), 1.0)
                    values[at] += pull * np.sqrt(dimming) * miss
                    left = 1 - pull * np.sqrt(1 - ahead / by_lead[longest])
                    variance[at] = left * variance[at] + (1 - left) * dimming * variance[end]
        hour = end + 1
