"""Brings one series of a file into the time base and unit of its target."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, Readings
from app.core.samples import SECOND_US, Samples
from app.core.time_grid import Grid
from app.core.times import DAY_S, EARLIEST_S, HOUR_S, LATEST_S, MINUTE_S, TIME_SPAN, format_duration, format_time
from app.core.units import canonical_unit, parse_unit
from app.core.zones import are_midnights, dates_of, midnights_s
from app.ingest import historians
from app.ingest.channels import NO_OFFSET, Channel, Findings, Intervals, TableSeries, Target, Timing
from app.ingest.limits import MAX_CELLS, MAX_SPAN_YEARS
from app.ingest.options import FileOptions
from app.ingest.placing import STEADY_GAPS, Placement, fills_days_as_ends, place, usual_step_s
from app.ingest.registers import looks_cumulative, register_energy, spread_out
from app.ingest.sample_files import joined_register, samples_in_unit, touched
from app.ingest.table.headers import FOREIGN_UNITS


@dataclass
class Converter:
    """Lives for one upload."""

    options: FileOptions
    findings: Findings
    register_tails: dict[str, Samples] = field(default_factory=dict)  # by name: readings for a next file to join
    _placed: tuple[Timing, tuple[object, ...], Placement] | None = field(default=None, init=False)
    _made: int = field(default=0, init=False)

    def convert(self, series: TableSeries | Intervals, target: Target) -> Channel:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._convert(series, target)

    def _convert(self, series: TableSeries | Intervals, target: Target) -> Channel:
        file_unit = canonical_unit(self.options.unit) if self.options.unit else series.unit
        if series.unit and file_unit != canonical_unit(series.unit):
            detail = f"series name another unit than `unit`, which counted: {series.name[:60]!r} says {series.unit}."
            self.findings.add("unit_overridden", 1, detail)
        series = replace(series, unit=file_unit)
        if isinstance(series, TableSeries):
            self._report_unread_unit(series, target)
            series = self._with_label(series, target)
        if target.sampling:
            return self._samples(series, target)
        intervals = series if isinstance(series, Intervals) else self._intervals(series, target)
        _check_span(intervals)
        if isinstance(series, TableSeries) and self._holds_samples(series, intervals, target):
            return self._time_weighted(intervals, target)
        file_step_s = usual_step_s(intervals.span_s)
        step_s = target.step_s or (file_step_s and max(file_step_s, MINUTE_S))
        zone = self.options.timezone or intervals.timezone
        grid = _grid_of(target, zone, step_s, intervals.start_s[~np.isnan(intervals.value)]) if step_s else None
        if grid and (grid.days_in or HOUR_S % grid.step_s == 0):
            intervals = _with_true_days(intervals, grid.days_in or zone or target.timezone)
        values, unit = _in_unit(intervals, target, grid)
        if np.isinf(values).any():
            time = format_time(intervals.start_s[np.isinf(values).argmax()])
            raise InvalidInputError(f"{series.name[:60]!r} at {time}: the value is too large to convert. Correct it.")
        readings = Readings.of_one(intervals.start_s, values, intervals.quality)
        if step_s:
            readings = self._spread(readings, intervals, step_s)
        understood = {
            "file_resolution": file_step_s and format_duration(file_step_s),
            "file_unit": intervals.unit,
            "unit": unit,
            "timezone": intervals.timezone,
            "cumulative": bool(self.options.cumulative),
            **({"label": series.timing.label} if isinstance(series, TableSeries) else {}),
        }
        return Channel(series.name, readings, step_s, unit, self.options.timezone or intervals.timezone, understood)

    def _report_unread_unit(self, series: TableSeries, target: Target) -> None:
        name, unread, unit = series.name[:60], series.unread_unit, series.unit or target.unit
        if self.options.unit or not unread or unread.lower() == (target.unit or "").lower():
            return
        if parse_unit(target.unit) and re.fullmatch(FOREIGN_UNITS, unread.lower()):
            raise InvalidInputError(
                f"{name!r} is in {unread}, which does not convert to the series' {target.unit}. Choose another "
                "`column`, or state the file's `unit`."
            )
        taken = f"are taken to be in {unit}" if unit else "are stored as they are, with no unit"
        detail = (
            f"series may name a unit that is not understood, first {name!r} with {unread[:60]!r}; its values {taken}. "
            "If that is wrong, give the option `unit`."
        )
        self.findings.add("unit_unknown", 1, detail)

    def _with_label(self, series: TableSeries, target: Target) -> TableSeries:
        """Meter portals export energy by whole days. Power may as well be a feed's last 24 hours, so it stays put."""
        if self.options.cumulative or target.sampling or not fills_days_as_ends(series.timing):
            return series
        is_energy = bool((unit := parse_unit(series.unit)) and unit.is_energy)
        taken, other = ("ends", "start") if is_energy else ("starts", "end")
        detail = (
            f"series run from just after midnight up to midnight, as interval ends do, first {series.name[:60]!r}. "
            f"The times were read as {taken}; if that is wrong, give `label={other}`."
        )
        self.findings.add("label_guessed" if is_energy else "label_unsure", 1, detail)
        return replace(series, timing=replace(series.timing, label="end")) if is_energy else series

    def _holds_samples(self, series: TableSeries, intervals: Intervals, target: Target) -> bool:
        unit, timing = parse_unit(intervals.unit or target.unit), series.timing
        if self.options.cumulative or (unit and unit.is_energy) or timing.label == "end" or timing.span_s.any():
            return False
        return historians.are_samples(intervals.start_s, target.step_s)

    def _time_weighted(self, intervals: Intervals, target: Target) -> Channel:
        grid = target.grid or Grid(target.step_s or historians.DEFAULT_STEP_S)
        values, unit = _in_unit(intervals, target, grid)
        if np.isinf(values).any():
            raise InvalidInputError(f"{intervals.name[:60]!r} has a value that is too large to convert. Correct it.")
        readings = historians.as_samples(intervals.start_s, values, intervals.quality)
        if len(readings):
            spans_s = [
                (grid.start_at(first_s), grid.start_at(last_s) + grid.step_s)
                for first_s, last_s in historians.held_spans_s(readings.time_s, grid.step_s)
            ]
            self._count(sum(end_s - start_s for start_s, end_s in spans_s) // grid.step_s)
            detail = (
                f"samples keep to no interval, first in {intervals.name[:60]!r}. Each was held until the next, for up "
                f"to {historians.MAX_HOLD_S // HOUR_S} hours, and weighted by time."
            )
            self.findings.add("time_weighted", len(readings), detail)
            readings = historians.time_weighted(readings, np.concatenate([grid.edges_s(*span) for span in spans_s]))
        understood = {
            "file_resolution": None,
            "file_unit": intervals.unit,
            "unit": unit,
            "timezone": intervals.timezone,
            "cumulative": False,
            "time_weighted": True,
        }
        zone = self.options.timezone or intervals.timezone
        return Channel(intervals.name, readings, grid.step_s, unit, zone, understood)

    def _samples(self, series: TableSeries | Intervals, target: Target) -> Channel:
        is_register, name = target.sampling == "register", series.name[:60]
        if isinstance(series, Intervals) or self.options.cumulative == (not is_register):
            raise InvalidInputError(
                f"{name!r} holds no {target.sampling} samples, which its series takes. Check `cumulative`, or set the "
                "series' `sampling` to interval for this file."
            )
        samples = self._intervals(series, target)
        _check_span(samples)
        values, unit = samples_in_unit(samples, target)
        if np.isinf(values).any():
            raise InvalidInputError(f"{name!r} has a value that is too large to convert. Correct it.")
        as_readings = Readings.of_one if is_register else historians.as_samples
        readings = as_readings(samples.start_s, values, samples.quality)
        understood = {"file_unit": series.unit, "unit": unit, "timezone": samples.timezone, "sampling": target.sampling}
        return Channel(series.name, readings, target.step_s, unit, samples.timezone, understood)

    def _intervals(self, series: TableSeries, target: Target) -> Intervals:
        timing, cumulative = series.timing, bool(self.options.cumulative)
        zone = self.options.timezone or timing.timezone or target.timezone
        # A held value stands from the start of its row's span, if the row states one.
        are_instants = cumulative or target.sampling == "register" or bool(target.sampling and not timing.span_s.any())
        wanted = zone, target.step_s, are_instants
        if not self._placed or self._placed[0] is not timing or self._placed[1] != wanted:
            self._placed = timing, wanted, place(timing, zone, target.step_s, are_instants=are_instants)
        placement = self._placed[2]
        self._report_clock_changes(series, placement, zone)
        kept = slice(None) if placement.exists.all() else placement.exists
        starts_s, spans_s = placement.start_s[kept], placement.span_s[kept]
        values, qualities, unit = series.value[kept], series.quality[kept], parse_unit(series.unit)
        used_zone = zone if (timing.offset_s == NO_OFFSET).any() else None
        if target.sampling:
            return Intervals(series.name, starts_s, spans_s, values, qualities, series.unit, used_zone)
        if not cumulative:
            if unit and unit.is_energy and self.options.cumulative is None and looks_cumulative(starts_s, values):
                raise InvalidInputError(
                    f"{series.name[:60]!r} only ever rises, like a meter's register. Give the option `cumulative`: "
                    "true for a register, false for energy in each interval."
                )
            return Intervals(series.name, starts_s, spans_s, values, qualities, series.unit, used_zone)
        if series.unit and not (unit and unit.is_energy):
            raise InvalidInputError(
                f"cumulative: a register counts energy, and {series.name[:60]!r} is in {series.unit}. "
                "Give the register's `unit`, like kWh."
            )
        if series.unit is None:
            raise InvalidInputError(
                f"The register {series.name[:60]!r} names no unit. Give the option `unit`, like kWh."
            )
        step_s = target.step_s or max(usual_step_s(spans_s) or 0, MINUTE_S)
        own_s, tail = starts_s, self.register_tails.get(series.name)
        joined, self.register_tails[series.name] = joined_register(
            tail, starts_s, values, qualities, unit.factor if unit else 1, step_s
        )
        starts_s, values, qualities = joined.time_us // SECOND_US, joined.value, joined.quality
        self._count(
            min(len(values) * (1 + 6 * HOUR_S // step_s), int(np.ptp(starts_s)) // step_s if len(values) else 0)
        )
        grid = _grid_of(target, self.options.timezone or used_zone, step_s, starts_s[~np.isnan(values)])
        starts_s = grid.inner(starts_s) - grid.phase_s
        starts_s, values, qualities = register_energy(series.name, starts_s, values, qualities, step_s, self.findings)
        starts_s = grid.outer(starts_s + grid.phase_s)
        new = touched(starts_s, starts_s + grid.lengths_s(starts_s), own_s, joined.time_us // SECOND_US)
        starts_s, values, qualities = starts_s[new], values[new], qualities[new]
        return Intervals(series.name, starts_s, grid.lengths_s(starts_s), values, qualities, series.unit, used_zone)

    def _report_clock_changes(self, series: TableSeries, placement: Placement, zone: str | None) -> None:
        timing = series.timing
        lost = np.flatnonzero(~placement.exists)
        lost = lost[np.nan_to_num(series.value[lost]) != 0]
        if len(lost):
            place = f"{format_time(timing.clock_s[lost[0]])[:16]} (row {timing.row[lost[0]]})"
            remedy = "If the file keeps standard time all year, give a `timezone` like Etc/GMT-1 (that is UTC+1)"
            if not (self.options.timezone or timing.has_fixed_day):
                raise InvalidInputError(
                    f"{series.name[:60]!r} has a value at {place}, which the clocks of {zone} skipped. {remedy}; "
                    f"to leave that hour out, give `timezone={zone}`."
                )
            detail = (
                f"values in the hour that the clocks of {zone} skipped were left out, the first at {place}. {remedy}."
            )
            self.findings.add("skipped_hour", len(lost), detail)
        detail = "times in an hour that the clocks repeated may belong to either pass; the order of the rows decided."
        self.findings.add("repeated_hour", placement.guessed, detail)

    def _spread(self, readings: Readings, intervals: Intervals, step_s: int) -> Readings:
        """A mean over a longer interval stands for each part of it. A few lone readings prove no such interval."""
        counts = np.maximum(intervals.span_s // step_s, 1)
        unit = parse_unit(intervals.unit)
        if counts.max(initial=1) == 1 or (len(counts) <= STEADY_GAPS and not (unit and unit.is_energy)):
            return readings
        self._count(int(counts.sum()))
        detail = (
            f"readings are coarser than their series, first {intervals.name[:60]!r}; each fills its span, as estimated."
        )
        self.findings.add("spread", int(np.count_nonzero(counts > 1)), detail)
        qualities = np.maximum(readings.quality, ESTIMATED * (counts > 1)).astype(np.uint8)
        times_s = spread_out(readings.time_s, counts, step_s)
        return Readings.of_one(times_s, np.repeat(readings.value, counts), np.repeat(qualities, counts))

    def _count(self, readings: int) -> None:
        self._made += readings
        if self._made > MAX_CELLS:
            raise TooLargeError(
                f"The file would fill more than {MAX_CELLS:,} intervals. Split it, or check the resolution."
            )


def _check_span(intervals: Intervals) -> None:
    if not len(intervals.start_s):
        return
    first_s, last_s = int(intervals.start_s.min()), int((intervals.start_s + intervals.span_s).max())
    span = f"{intervals.name[:60]!r} runs from {format_time(first_s)} to {format_time(last_s)}"
    if first_s < EARLIEST_S or last_s > LATEST_S:
        raise InvalidInputError(f"{span}, outside {TIME_SPAN}. Correct its first or last time.")
    if last_s - first_s > MAX_SPAN_YEARS * 366 * DAY_S:
        raise InvalidInputError(
            f"{span}, more than the limit of {MAX_SPAN_YEARS} years. Correct its first or last time."
        )


def _grid_of(target: Target, file_zone: str | None, step_s: int, times_s: Ints) -> Grid:
    """A series that the file creates takes the file's zone, unless that is a mere offset."""
    zone = target.timezone or (None if (file_zone or "").startswith("Etc/") else file_zone)
    return target.grid or Grid.for_first(step_s, zone, times_s)


def _with_true_days(intervals: Intervals, zone: str | None) -> Intervals:
    """A day from one local midnight to the next may have 23 or 25 hours."""
    if not (zone and (intervals.span_s == DAY_S).all() and are_midnights(intervals.start_s, zone)):
        return intervals
    return replace(intervals, span_s=midnights_s(dates_of(intervals.start_s, zone) + 1, zone) - intervals.start_s)


def _in_unit(intervals: Intervals, target: Target, grid: Grid | None) -> tuple[Floats, str | None]:
    """A file that names no unit is taken to be in its series' unit."""
    name, file_unit = intervals.name[:60], intervals.unit or target.unit
    source = parse_unit(file_unit)
    is_multiple = (file_unit or "").startswith("x")  # like x10000 kW, which is no unit for a series
    unit = target.unit or (f"k{source.quantity}" if source and (source.is_energy or is_multiple) else file_unit)
    wanted = parse_unit(unit)
    if not (source and wanted and source.quantity == wanted.quantity):
        if (file_unit or "").lower() == (unit or "").lower():
            return intervals.value, unit
        raise InvalidInputError(
            f"{name!r} is in {file_unit}, which does not convert to the series' {unit}. Choose another `column`, "
            "or state the file's `unit`."
        )
    values = intervals.value * (source.factor / wanted.factor)
    if not (source.is_energy or wanted.is_energy):
        return values, unit
    spans_s: Ints = intervals.span_s
    if not (spans_s.all() and grid):
        raise InvalidInputError(
            f"{name!r} has one reading, so its power is unknown. Create the series first, or send more."
        )
    per_s = grid.lengths_s(intervals.start_s) if wanted.is_energy else HOUR_S
    return values * (per_s / (spans_s if source.is_energy else HOUR_S)), unit
