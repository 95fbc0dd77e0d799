"""The formats that state their own series, intervals and units."""

from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from app.core.errors import InvalidInputError
from app.core.units import parse_unit
from app.ingest.channels import Findings
from app.ingest.formats import edifact, entsoe, green_button, markup, mscons, nem12
from app.ingest.formats.versions import Delivery, by_home, newest
from app.ingest.options import FileOptions

_TABLE_OPTIONS = ("label", "time_column", "series_column", "cumulative")
_OTHER_UNITS = ("a", "ka", "v", "kv", "pf", "m3", "therm")  # understood, though they convert to nothing


def standard_of(text: bytes) -> str | None:
    """The format's name. The first few kilobytes are enough."""
    if markup.is_xml(text):
        return "entsoe" if entsoe.is_entsoe(text) else "green_button"
    if edifact.is_edifact(text):
        return "mscons"
    return "nem12" if nem12.is_nem12(text) else None


def read_standard(
    text: bytes, standard: str, options: FileOptions, zone_hint: str | None, findings: Findings, room: int
) -> list[Delivery]:
    """`room` is how many values the file may imply without writing them."""
    for name in _TABLE_OPTIONS:
        if getattr(options, name):
            raise InvalidInputError(f"{name}: this format states its own times and series. Leave the option out.")
    if standard == "entsoe":
        return entsoe.read_entsoe(text, findings, room)
    if standard == "mscons":
        return mscons.read_mscons(text, findings, options.timezone or zone_hint, bool(options.unit))
    return nem12.read_nem12(text) if standard == "nem12" else green_button.read_green_button(text, findings)


def settled(name: str, entries: list[tuple[str, Delivery]], options: FileOptions, findings: Findings) -> list[Delivery]:
    """A series for each meter among the (file, delivery) pairs of one name."""
    with np.errstate(over="ignore", invalid="ignore"):
        homes = by_home(entries)
        merged = [newest([delivery for _, delivery in home], findings) for home in homes]
    if len(homes) > 1:
        labels = _labels([home[0][0] for home in homes])
        merged = [replace(each, name=f"{label}.{name}") for label, each in zip(labels, merged, strict=True)]
        detail = f"meters share a name with another, first {name[:60]!r}, so each is named after its file."
        findings.add("several_meters", len(homes), detail)
    for series in merged:
        _report(series, options, findings)
    return [series for series in merged if len(series.value)]


def _labels(members: list[str]) -> list[str]:
    stems = [PurePosixPath(member).stem for member in members]
    if len(set(stems)) < len(stems):
        stems = [member.removesuffix(PurePosixPath(member).suffix).replace("/", ".") for member in members]
    counts = Counter(stems)
    return [f"{stem}.{number}" if counts[stem] > 1 else stem for number, stem in enumerate(stems, 1)]


def _report(series: Delivery, options: FileOptions, findings: Findings) -> None:
    name, unit = series.name[:80], series.unit
    if series.is_forecast:
        findings.add("forecast", 1, f"series are forecasts, not readings, first {name!r}; they count as estimated.")
    if options.unit:
        return
    if not unit:
        findings.add("unit_missing", 1, f"series name no unit, first {name!r}. Give the option `unit`.")
    elif not parse_unit(unit) and unit.lower() not in _OTHER_UNITS:
        detail = f"series have a unit that is not understood and not converted: {name!r} says {unit!r}. Give `unit`."
        findings.add("unit_unknown", 1, detail)
