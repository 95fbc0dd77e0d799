import numpy as np

from app.core.times import format_times
from app.ingest.channels import Target
from app.ingest.gridding import onto_grid
from app.ingest.options import FileOptions
from app.ingest.reader import read_file


def read_all(data, target=None, **options):
    """{series: {time: value}} as it would be stored, and the warnings' codes."""
    content = read_file(data.encode() if isinstance(data, str) else data, FileOptions(**options))
    found = {}
    for name in content.parts:
        channel = content.channel(name, target or Target())
        readings, _ = onto_grid(channel.readings, np.array([channel.step_s]))
        found[name] = dict(zip(format_times(readings.time_s), readings.value.tolist(), strict=True))
    return found, {notice.code for notice in content.converter.findings.notices}


def read(data, target=None, **options):
    (values,) = read_all(data, target, **options)[0].values()
    return values


def quarter_hours(first, *values, minutes=15):
    times_s = int(np.datetime64(first, "s").astype(int)) + 60 * minutes * np.arange(len(values))
    return {time: value for time, value in zip(format_times(times_s), values, strict=True) if value is not None}
