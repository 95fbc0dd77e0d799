"""Damaged files are read or refused: no other error, and no flood of readings from a few bytes."""

import json
import os
import random
import re

import numpy as np
import pytest

from app.core.errors import FeedercastError
from app.ingest.channels import Target
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from app.ingest.weather import read_weather
from tests.ingest.standard_files import day, entsoe, home, message, mscons, nem12, quantities, time_series
from tests.ingest.test_formats import zipped
from tests.ingest.weather_samples import SAMPLES as WEATHER

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
TIMES = [f"2025-03-01T{hour:02}:00:00Z" for hour in range(6)]
SAMPLES = {
    "nem12": nem12(day(flag="V", count=4, updated="20250102000000"), "400,1,2,A,79,", "400,3,4,E52,,").replace(
        ",30,", ",360,"
    ),
    "green_button": home([1, (2, 12), 3], kind="<powerOfTenMultiplier>3</powerOfTenMultiplier>"),
    "entsoe": entsoe(time_series({1: 5, 3: 7}, curve="A03"), time_series({1: 2}, step="PT60M")),
    "mscons": "UNA:+,? '" + mscons(message(*quantities("1,5", 2), head=["DTM+735:?+0100:406"])),
    "mscons by period": mscons(message("DTM+163:202503010000:203", "DTM+672:15:806", "QTY+220:1", "QTY+67:2:KWH")),
    "wide": "time,a (kW),b (kWh)\n" + "".join(f"{at},1.5,{n % 2}\n" for n, at in enumerate(TIMES)),
    "long": "Datum;Zeit;id;Wert;unit;quality\n"
    + "".join(f"13.03.2025;0{n // 2}:15;m{n % 2};1,5;kWh;good\n" for n in range(8)),
    "day a row": f"date,{','.join(f'{hour}:00' for hour in range(24))}\n2025-03-30{',1' * 24}\n2025-03-31{',2' * 24}",
    "records": json.dumps({"unit": "kW", "data": [{"time": at, "value": 1.5} for at in TIMES]}),
    "columns": json.dumps({"time": [1740787200 + 900 * n for n in range(4)], "kW": [1, 2, None, 4]}),
}
ODD = [
    *("", "0", "-1", "1e308", "1e999", "nan", "9" * 9, "9" * 19, "9" * 40, "0001", "9999", "24", "٣", "²", "万"),
    *("\0", "\n", "\r", '"', "'", "?", "+", ":", ",", ";", "<", "[", "{}", "[]", "null", "true", "\\ud800"),
]


def damaged(text, generator):
    tokens = re.findall(r"\d+|[A-Za-z_]+|.", text, re.DOTALL)
    for _ in range(generator.choice((1, 1, 2, 4))):
        numbers = [at for at, token in enumerate(tokens) if token.isdigit()]
        at, way = generator.randrange(len(tokens)), generator.randrange(6)
        if way < 3:
            tokens[generator.choice(numbers) if way and numbers else at] = generator.choice(ODD)
        elif way == 3:
            tokens[at] = generator.choice(tokens)
        else:
            end = at + generator.randrange(1, 30)
            tokens[at:end] = tokens[at:end] * 2 if way == 4 else [""]
    return "".join(tokens)


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_file_is_read_or_refused(sample):
    generator, refused = random.Random(sample), 0
    for _ in range(ROUNDS):
        text = damaged(SAMPLES[sample], generator)
        data = zipped({"a": SAMPLES[sample], "b": text}) if generator.random() < 0.2 else text.encode()
        try:
            content = read_file(data, FileOptions(timezone="Europe/Berlin"))
            for name in content.parts:
                readings = content.channel(name, Target()).readings
                assert len(readings) < 2_100_000
                assert not np.isinf(readings.value).any()
                assert readings.quality.max(initial=0) < 5
        except FeedercastError:
            refused += 1
        except Exception as error:
            error.add_note(f"The file was {text!r}")
            raise
    assert 0 < refused < ROUNDS


def with_odd_values(node, generator):
    """Damage to the text of JSON seldom gets past its syntax."""
    if generator.random() < 0.06:
        return generator.choice([None, [], {}, [[]], -1, 1e308, True, generator.choice(ODD)])
    if isinstance(node, dict):
        return {name: with_odd_values(value, generator) for name, value in node.items()}
    return [with_odd_values(each, generator) for each in node] if isinstance(node, list) else node


@pytest.mark.parametrize("sample", WEATHER)
def test_a_damaged_weather_file_is_read_or_refused(sample):
    generator, refused = random.Random(sample), 0
    for _ in range(ROUNDS):
        text = damaged(WEATHER[sample], generator)
        if WEATHER[sample].startswith("{") and generator.random() < 0.8:
            text = json.dumps(with_odd_values(json.loads(WEATHER[sample]), generator))
        try:
            for points in read_weather(text.encode(), FileOptions(timezone="Europe/Berlin")).points.values():
                assert np.isfinite(points.value).all()
                assert (np.diff(points.time_s) > 0).all()
        except FeedercastError:
            refused += 1
        except Exception as error:
            error.add_note(f"The file was {text!r}")
            raise
    assert 0 < refused < ROUNDS
