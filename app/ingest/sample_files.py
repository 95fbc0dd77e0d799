"""Files of samples: for series with `sampling`, and registers that go on from an earlier write."""

import numpy as np

from app.core.arrays import Codes, Flags, Floats, Ints
from app.core.errors import InvalidInputError
from app.core.samples import SECOND_US, Samples
from app.core.times import DAY_S, HOUR_S
from app.core.units import parse_unit
from app.ingest.channels import Intervals, Target
from app.ingest.registers import LONGEST_SPREAD_S


def samples_in_unit(samples: Intervals, target: Target) -> tuple[Floats, str | None]:
    """The values, and the series' unit. The register of a series in kW counts kWh."""
    name, source = samples.name[:60], parse_unit(samples.unit)
    if samples.unit is None:
        return samples.value, target.unit
    is_register = target.sampling == "register"
    if source and is_register and not source.is_energy:
        raise InvalidInputError(f"A register counts energy, and {name!r} is in {samples.unit}. Give its `unit`.")
    unit = target.unit or (f"k{source.quantity}" if source and is_register else samples.unit)
    wanted = parse_unit(unit)
    if source and wanted and source.quantity == wanted.quantity:
        if is_register or source.is_energy == wanted.is_energy:
            return samples.value * (source.factor / wanted.factor), unit
        if wanted.is_energy and target.step_s:
            return samples.value * (source.factor / wanted.factor * target.step_s / HOUR_S), unit
    elif samples.unit.lower() == unit.lower():
        return samples.value, unit
    raise InvalidInputError(
        f"{name!r} is in {samples.unit}, which makes no {target.sampling} sample of a series in {unit}. Choose another "
        "`column`, state the file's `unit`, or change the series' `sampling`."
    )


def joined_register(
    tail: Samples | None, times_s: Ints, values: Floats, qualities: Codes, factor: float, step_s: int
) -> tuple[Samples, Samples]:
    """A file's register readings with the earlier ones around them, and the tail to keep for the next write.

    A tail is in Wh, varh or VAh, which `factor` leads to.
    """
    own = Samples(np.zeros(len(values), dtype=np.int64), times_s * SECOND_US, values, qualities).take(~np.isnan(values))
    tail = own.take(slice(0)) if tail is None else tail
    if not len(own):
        return own, tail
    reach_us = SECOND_US * (max(LONGEST_SPREAD_S, 2 * step_s) + step_s)
    first_us, last_us = int(own.time_us.min()), int(own.time_us.max())
    # Between its own readings, a file is right by itself.
    tail = tail.take((tail.time_us < first_us) | (tail.time_us > last_us) | (len(own) == 1))
    near = tail.take((tail.time_us >= first_us - reach_us) & (tail.time_us <= last_us + reach_us))
    joined = Samples.join([Samples(near.series, near.time_us, near.value / factor, near.quality), own])
    known = Samples.join([tail, Samples(own.series, own.time_us, own.value * factor, own.quality)]).in_order()
    kept_us = max(SECOND_US * DAY_S, 2 * reach_us)
    ends_us = np.array([first_us, last_us, known.time_us[-1]])
    return joined, known.take((np.abs(known.time_us[:, None] - ends_us) <= kept_us).any(axis=1))


def touched(starts_s: Ints, ends_s: Ints, own_s: Ints, all_s: Ints) -> Flags:
    """The intervals between the readings that stand on either side of a file's own."""
    if not len(own_s):
        return np.zeros(len(starts_s), dtype=bool)
    before_s, after_s = all_s[all_s < own_s.min()], all_s[all_s > own_s.max()]
    # Two readings back, since the last of the write before could not be told from a glitch.
    from_s = np.sort(before_s)[-2:].min(initial=own_s.min())
    return np.asarray((ends_s > from_s) & (starts_s < (after_s.min() if len(after_s) else own_s.max())))
