"""Recursions of the (0,1,1)x(0,1,1) model: w[t] = a[t] - θ a[t-1] - Θ a[t-s] + θΘ a[t-s-1]."""

import math

from app.core.arrays import Flags, Floats, Ints
from app.core.compiler import kernel


@kernel
def filter_innovations(
    load: Floats,
    counted: Flags,
    gap_edges: Ints,
    season: int,
    theta: float,
    seasonal_theta: float,
    variances: Floats,
    innovations: Floats,
) -> tuple[float, float]:
    """Write the innovations, and fill the gaps of `load`. Returns the weighted sum of squares and log determinant.

    Undoing the θ factor leaves one MA(1) chain for each slot of the season. All chains share `variances`, the
    innovation variance of each season over sigma2. `gap_edges` holds each gap's start and stop, then len(load).
    A gap at the end is filled with the forecast.
    """
    size = len(load)
    squares = log_determinant = chain = 0.0
    gap = 0
    t = season + 1
    while t < size:
        if t < gap_edges[gap]:
            cycle = (t - 1) // season
            stop = min(gap_edges[gap], (cycle + 1) * season + 1)
            gain = seasonal_theta / variances[cycle - 1]
            # Slices indexed from zero spare the loop numba's checks for negative indices.
            now, before = load[t:stop], load[t - 1 : stop]
            then, before_then = load[t - season : stop], load[t - season - 1 : stop]
            new, old, counts = innovations[t:stop], innovations[t - season : stop], counted[t:stop]
            total, count = 0.0, 0
            for i in range(len(now)):
                chain = theta * chain + ((now[i] - before[i]) - (then[i] - before_then[i]))
                innovation = chain + gain * old[i]
                new[i] = innovation
                if counts[i]:
                    total += innovation * innovation
                    count += 1
            squares += total / variances[cycle]
            log_determinant += count * math.log(variances[cycle])
            t = stop
            continue

        # Forecast across the gap, then go over it again and share out the error found at its end. Otherwise the
        # drift of the whole gap would enter the seasonal shape as a step at one slot.
        stop = gap_edges[gap + 1]
        chain_at_start, share, spread = chain, 0.0, 0.0
        for sweep in range(2 if stop < size else 1):
            chain = chain_at_start
            for i in range(t, min(stop + 1, size)):
                lag = stop - i
                weight = (1 - theta) * (1 + lag // season * (1 - seasonal_theta)) if lag else 1.0
                if lag and lag % season == 0:
                    weight += theta * (1 - seasonal_theta)
                innovations[i] = share * weight
                cycle = (i - 1) // season
                new_chain = innovations[i] - seasonal_theta / variances[cycle - 1] * innovations[i - season]
                value = load[i - 1] + (load[i - season] - load[i - season - 1]) + (new_chain - theta * chain)
                chain = new_chain
                if lag:
                    load[i] = value
                if sweep == 0:
                    spread += weight * weight
                    if lag == 0:
                        share = (load[i] - value) / spread
        if stop < size and counted[stop]:
            variance = variances[(stop - 1) // season]
            squares += share * share * spread / variance
            log_determinant += math.log(spread * variance)
        gap += 2
        t = stop + 1
    return squares, log_determinant


@kernel
def backforecast_shocks(differences: Floats, season: int, theta: float, seasonal_theta: float, shocks: Floats) -> None:
    """Algorithm 1 of López, Rider and Wu. `shocks` has 2 (s + 1) more places than w, and ends with a[1..N]."""
    size, reach = len(differences), season + 1
    both = theta * seasonal_theta
    for t in range(reach):
        shocks[t] = shocks[reach + size + t] = 0.0

    backward, later, latest = shocks[reach:], shocks[reach + season :], shocks[2 * reach :]
    value = 0.0
    for t in range(size - 1, -1, -1):
        value = theta * value + (differences[t] + seasonal_theta * later[t] - both * latest[t])
        backward[t] = value

    # The back-forecasts of w read only the backward shocks ahead of them, so they can take the places in front.
    for t in range(reach):
        shocks[t] = -theta * shocks[t + 1] - seasonal_theta * shocks[t + season] + both * shocks[t + reach]
    value = 0.0
    for t in range(reach):
        value = theta * value + shocks[t] + (seasonal_theta * backward[0] if t == season else 0.0)
        backward[t] = value
        shocks[t] = 0.0

    earlier = shocks[reach + 1 :]
    for t in range(size):
        value = theta * value + (differences[t] + seasonal_theta * earlier[t] - both * backward[t])
        latest[t] = value
