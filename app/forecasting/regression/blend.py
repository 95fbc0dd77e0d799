"""Weights for the members at each lead, from their errors. A fit keeps the sums, and each refresh adds to them."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.forecasting.kernels.errors import least_shares

_HALF_LIVES_DAYS = np.array([150.0, 10.0])
_SHARES = np.array([1.0, 2.0])
_EVEN = 0.05
_EVEN_DAYS = 2.0


@dataclass(frozen=True)
class Record:
    """The members' errors so far, with a long and a short memory."""

    moments: Floats  # memory x knot x member x member: products of errors, scaled so that they count linearly
    days: Floats  # memory x knot: how much evidence that is

    @classmethod
    def of(cls, errors: Floats, days: Floats, ages_days: Floats, typical: Floats) -> "Record":
        """`errors` is member x knot x trial. `days` is what each trial counts for, and `typical` an error by knot."""
        weights = days * 0.5 ** (ages_days / _HALF_LIVES_DAYS[:, None, None])
        by_knot = errors.transpose(1, 0, 2)
        sizes = np.maximum(np.abs(errors).mean(axis=0), typical[:, None] / 2 + 1e-12)
        return cls((by_knot * (weights / sizes)[:, :, None]) @ by_knot.transpose(0, 2, 1), weights.sum(axis=2))

    def followed_by(self, later: "Record", days: float) -> "Record":
        kept = 0.5 ** (days / _HALF_LIVES_DAYS[:, None])
        return Record(self.moments * kept[..., None, None] + later.moments, self.days * kept + later.days)

    def shares(self) -> Floats:
        """Knot x member: weights that sum to one, none negative, with the least absolute error."""
        moments, days = _SHARES[0] * self.moments[0] + _SHARES[1] * self.moments[1], _SHARES @ self.days
        count = moments.shape[1]
        moments = moments / (np.einsum("kii->ki", moments).min(axis=1)[:, None, None] + 1e-30)
        # Neighbouring leads share their evidence, and one without any takes theirs.
        moments = moments + 0.5 * (moments[[0, *range(len(days) - 1)]] + moments[[*range(1, len(days)), -1]])
        sizes = np.einsum("kii->ki", moments) + 1e-9
        least = sizes.min(axis=1, keepdims=True)
        # Members err alike, so the best weights are ill determined; the penalty keeps them from chasing chance.
        penalties = (_EVEN + _EVEN_DAYS / (days[:, None] + 1)) * (sizes / least) ** 2
        return least_shares(moments / least[..., None] + penalties[..., None] * np.eye(count))
