"""What heats a transformer, with cautious stand-ins for whatever was not measured."""

import numpy as np

from app.core.arrays import Flags, Floats
from app.core.times import DAY_S

AMBIENT_MARGIN_K = 5.0
HIGHEST_DOUBTED_PU = 2.0  # a doubted reading beyond this is a meter's fault

_FEWEST_PAIRS = 6
_CLASSES = 12


def reactive_at(active: Floats, past_active: Floats, past_reactive: Floats) -> Floats | None:
    """The root mean square of the reactive power that came with such a load; None if too few readings tell.

    The losses go with the square, so its scatter counts too. Beyond the largest loads seen, the power factor holds.
    """
    both = ~np.isnan(past_active + past_reactive)
    if both.sum() < _FEWEST_PAIRS:
        return None
    past_active, past_reactive = past_active[both], past_reactive[both]
    classes = np.array_split(np.argsort(past_active), min(_CLASSES, len(past_active) // 3))
    centres = np.array([past_active[rows].mean() for rows in classes])
    sizes = np.sqrt([np.mean(past_reactive[rows] ** 2) for rows in classes])
    largest = np.abs(centres).max()
    # Where the reactive power outweighs the load, their ratio says nothing of what more load would bring.
    beyond = np.maximum(np.abs(active) - largest, 0) * min(sizes[np.abs(centres).argmax()] / (largest or np.inf), 1)
    found: Floats = np.interp(active, centres, sizes) + beyond
    return found


def filled_load(load_pu: Floats, doubted: Flags, step_s: int, unknown_pu: float) -> Floats:
    """Whole days of load without gaps, from magnitudes with NaN.

    A gap gets the higher of the line between its neighbours and the highest load at its time of day. A doubted
    reading counts where it is higher still, since a true overload looks much like a spike.
    """
    trusted = np.where(doubted, np.nan, load_pu)
    known, per_day = np.flatnonzero(~np.isnan(trusted)), DAY_S // step_s
    guess = np.full(len(load_pu), unknown_pu)
    if len(known):
        by_time_of_day = np.fmax.reduce(trusted.reshape(-1, per_day), axis=0)
        by_time_of_day[np.isnan(by_time_of_day)] = trusted[known].max()
        line = np.interp(np.arange(len(trusted)), known, trusted[known])
        guess = np.maximum(line, np.resize(by_time_of_day, len(trusted)))
    return np.where(np.isnan(trusted), np.fmax(guess, np.minimum(load_pu, HIGHEST_DOUBTED_PU)), trusted)


def stand_in_ambient_c(ambient_c: Floats, step_s: int, fallback_c: float) -> float:
    """Less than a day of temperatures does not tell how warm the days get."""
    known = ambient_c[~np.isnan(ambient_c)]
    if len(known) * step_s >= DAY_S:
        return float(known.max()) + AMBIENT_MARGIN_K
    return float(known.max(initial=fallback_c))
