"""One dwelling after an outage: it draws its peak power until it has made up the energy that it went without."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from app.core.arrays import Floats
from app.forecasting.pickup.energy import EnergyOutlook
from app.forecasting.pickup.peak import PickupPeak
from app.forecasting.prediction import Prediction

STEP_H = 0.25
CURVE_STEPS = 96
CURVE_H = STEP_H * CURVE_STEPS
LONGEST_PICKUP_H = 7 * 24

# Equally likely values of the peak and of the energy, taken to be independent.
_PEAK_SCORES = ndtri((np.arange(7) + 0.5) / 7)
_PEAK_SCORES /= _PEAK_SCORES.std()
_ENERGY_LEVELS = ((np.arange(12) + 0.5) / 12).tolist()
_EDGES_H = STEP_H * np.arange(CURVE_STEPS + 1)


@dataclass(frozen=True)
class Curve:
    """Mean power in each quarter of an hour after restoration."""

    normal: Floats
    mean: Floats
    stds: Floats  # two rows: of the catching up, and of the normal use

    @property
    def std(self) -> Floats:
        both: Floats = np.hypot(*self.stds)
        return both


@dataclass(frozen=True)
class Dwelling:
    energy: EnergyOutlook
    peak: PickupPeak
    generates: bool  # its load is net of generation, and may be negative

    def energy_not_served(self, outages_h: Floats) -> Prediction:
        return self.energy.over(outages_h, -np.inf if self.generates else 0.0)

    def normal_after(self, outage_h: float) -> Floats:
        return np.diff(self.energy.used_until(outage_h + _EDGES_H)) / STEP_H

    def pickup_hours(self, outage_h: float, energy: float) -> float:
        """From the full balance (equation 1): normal use goes on meanwhile. Infinite if the peak leaves no room."""
        return float(catch_up_hours(self.normal_after(outage_h), self.peak.power, np.array([energy]))[0])

    def likely_pickup_hours(self, outage_h: float, energies: Floats) -> Floats:
        """In order, and equally likely."""
        normal = self.normal_after(outage_h)
        return np.sort(np.concatenate([catch_up_hours(normal, peak, energies) for peak in self._likely_peaks]))

    def likely_energies(self, outages_h: Floats) -> Floats:
        """Outage x equally likely value, scaled so that their mean is the forecast's."""
        energy = self.energy_not_served(outages_h)
        values = np.maximum(energy.at_levels(_ENERGY_LEVELS), 0)
        scaled: Floats = (values * np.maximum(energy.mean, 0) / np.maximum(values.mean(axis=0), 1e-300)).T
        return scaled

    def curve(self, outage_h: float, energies: Floats) -> Curve:
        normal = self.normal_after(outage_h)
        room = np.maximum(self._likely_peaks[:, None] - normal, 0)
        still_owed = energies[:, None, None] / STEP_H - (np.cumsum(room, axis=1) - room)
        extra = np.clip(still_owed, 0, room).reshape(-1, CURVE_STEPS)
        usual_std = np.interp(outage_h + _EDGES_H[1:], self.energy.edges_h[1:], self.energy.load_std)
        is_back = (still_owed < room).mean(axis=(0, 1))
        return Curve(normal, normal + extra.mean(axis=0), np.array([extra.std(axis=0), np.sqrt(is_back) * usual_std]))

    @cached_property
    def _likely_peaks(self) -> Floats:
        return self.peak.at_scores(_PEAK_SCORES)


def catch_up_hours(normal: Floats, peak: float, energies: Floats) -> Floats:
    """`normal` is a day, which repeats.

    >>> catch_up_hours(np.full(96, 2.0), 5.0, np.array([0, 6.0, 90.0])).tolist()
    [0.0, 2.0, 30.0]
    """
    room = np.maximum(peak - normal, 0)
    made_up = np.append(0, np.cumsum(room)) * STEP_H
    if made_up[-1] <= 1e-9 * abs(peak):
        return np.where(energies > 0, np.inf, 0.0)
    days, rest = np.divmod(np.maximum(energies, 0), made_up[-1])
    hours = days * CURVE_H + np.interp(rest, made_up, _EDGES_H) * (rest > 0)
    return np.where(hours > LONGEST_PICKUP_H, np.inf, hours)
