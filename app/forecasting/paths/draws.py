"""The random numbers behind all paths. They are fixed, and tied to dates, so that every series draws the same."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from app.core.times import HOUR_S

Singles = NDArray[np.float32]

BLOCK = 200  # paths; each block has exactly the means, variances and correlations that it should
MOST_PATHS = 1_000
DAYS = 84  # past days whose errors are mixed
FREEDOM = 4  # of the t distribution that the paths' scores follow
WEATHER_KINDS = 3  # temperature with dew point, irradiance, wind

KNOTS = 24  # of a smooth course, which then repeats
_KNOT_S = 8 * HOUR_S


@cache
def weights() -> Singles:
    """Path x (day since 1970, modulo DAYS; then the knots of each kind of weather, and of the stand-in)."""
    # RandomState's stream is the same in every release of numpy.
    blocks = np.random.RandomState(0).standard_normal((MOST_PATHS // BLOCK, BLOCK, DAYS + (WEATHER_KINDS + 1) * KNOTS))
    blocks -= blocks.mean(axis=1, keepdims=True)
    roots = np.linalg.cholesky(blocks.transpose(0, 2, 1) @ blocks / BLOCK)
    whitened = np.linalg.solve(roots, blocks.transpose(0, 2, 1)).transpose(0, 2, 1)
    return whitened.reshape(MOST_PATHS, -1).astype(np.float32)


@cache
def roughness() -> Singles:
    """Path x 1: a factor on each path's scores. Real days are calm or wild as a whole, and so are paths."""
    ranks = np.random.RandomState(1).random_sample((MOST_PATHS // BLOCK, BLOCK)).argsort(axis=1).reshape(-1, 1)
    factors: Singles = np.sqrt(FREEDOM / chdtri(FREEDOM, (ranks + 0.5) / BLOCK)).astype(np.float32)
    return factors


@lru_cache(maxsize=16)  # a fleet shares them
def smooth_course(origin_s: int, step_s: int, steps: int) -> Singles:
    """Knot x step: what turns weights into a standard normal course that forgets itself in about half a day."""
    times_s = origin_s + step_s * np.arange(steps) + step_s / 2
    apart = (times_s / _KNOT_S - np.arange(KNOTS)[:, None] + KNOTS / 2) % KNOTS - KNOTS / 2
    bumps = np.exp(-np.abs(apart)) * (np.abs(apart) < 2.5)
    course: Singles = (bumps / np.linalg.norm(bumps, axis=0)).astype(np.float32)
    return course
