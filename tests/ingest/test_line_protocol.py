import gzip
import random

import numpy as np
import pytest
from influxdb_client import Point

from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import QUALITIES
from app.ingest.line_protocol import MAX_BATCH_BYTES, gunzip, parse_lines

NOW_S = 1_750_000_000


def parsed(text, precision="s"):
    batch = parse_lines(text.encode(), precision, NOW_S)
    it = batch.samples
    values = [None if np.isnan(value) else value for value in it.value]
    rows = zip(it.series, it.time_s, values, it.quality, strict=True)
    return [(batch.ids[number], time_s, value, QUALITIES[code]) for number, time_s, value, code in rows], batch.faults


@pytest.mark.parametrize(
    ("line", "stored", "faults"),
    [
        ("m,series=a value=-1.5e3", {"a": -1500}, []),
        ('m,series=a P=4u,note="x=1, \\"y\\" z"\r', {"a": 4}, []),
        ("m,z=1,b=Zü\\ d\\,\\=x p=-2i,on=T", {"m.Zu_d__x.1.p": -2, "m.Zu_d__x.1.on": 1}, []),
        ("  # m,series=a value=1\n\n", {}, []),
        ("m,series=a q=2,value=1", {"a": 1}, ["ambiguous_field"]),
        ("m,series=a p=1,q=2", {}, ["ambiguous_field"]),
        ('m,series=a value="1",q=2', {}, ["ambiguous_field", "not_a_number"]),
        ('m p="ERR",q=2', {"m.q": 2}, ["not_a_number"]),
        *((f"m p={it}", {}, ["not_a_number"]) for it in ("NaN", "inf", "1e999", "1.5i", "-1u", "1_0")),
        *((it, {}, ["bad_line"]) for it in ("m", "m p=1,5", "m,t= p=1", 'm p="open', "m p=1 12:00")),
        *((f"m p=1 {it}", {}, ["bad_time"]) for it in (5, NOW_S * 1000, 10**30)),
        *((it, {}, ["bad_id"]) for it in ("m,t=北 p=1", "m,series=a,series=b p=1", f"m,series={'a' * 129} p=1")),
        ("m p=1,quality=0i", {}, ["bad_quality"]),
        ('m Quality="Bad"', {}, ["not_a_number"]),
        ("m,series=a quality=192i", {}, ["not_a_number"]),
    ],
)
def test_a_line_alone_and_among_others(line, stored, faults):
    for before, more in (("", {}), ('n x=7,y=8,Quality="Good"\n', {"n.x": 7, "n.y": 8})):
        samples, found = parsed(before + line)
        assert {name: value for name, _, value, _ in samples} == stored | more
        assert {kind: set(lines) for kind, lines in found.items()} == {kind: {1 + bool(more)} for kind in faults}


@pytest.mark.parametrize(
    ("rest", "value", "quality"),
    [
        (' P=1,Quality="The operation succeeded. StatusGood (0x0)",DataType="Float"', 1, "good"),
        (' Quality="Not so good. StatusUncertainSubNormal (0x40950000)",P=1', 1, "questionable"),
        (' DataType="Null",Quality="It timed out. StatusBadTimeout (0x800A0000)"', None, "invalid"),
        (" P=1,quality=24i", 1, "invalid"),
        (",quality=outage P=0", 0, "outage"),
    ],
)
def test_quality(rest, value, quality):
    assert parsed(rf"opcua,id=ns\=2;i\=7,series=a{rest}") == ([("a", NOW_S, value, quality)], {})


@pytest.mark.parametrize(("precision", "per_s"), [("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)])
def test_what_the_official_client_writes_is_read_back(precision, per_s):
    draw, lines, expected = random.Random(1), [], []

    def name():
        return "x" + "".join(draw.choices('ab1 ,="/#', k=draw.randrange(6))) + "x"

    def safe(text):
        return "".join(char if char.isalnum() else "_" for char in text)

    for time_s in range(NOW_S, NOW_S + 300):
        measurement, tags = name(), {name(): name() for _ in range(draw.randrange(4))}
        fields = {name(): draw.choice([draw.gauss(0, 1e5), draw.randint(-99, 99), True, 1e-30]) for _ in range(3)}
        point = {"measurement": measurement, "tags": tags, "fields": fields, "time": time_s * per_s}
        lines.append(Point.from_dict(point, precision).to_line_protocol())
        start = [measurement, *(tags[tag] for tag in sorted(tags))]
        expected += [(".".join(map(safe, [*start, it])), time_s, value, "good") for it, value in fields.items()]
    samples, faults = parsed("\n".join(lines), precision)
    assert (sorted(samples), faults) == (sorted(expected), {})


def test_parts_of_a_second_are_kept():
    batch = parse_lines(f"m p=1 {NOW_S}250000999\nm p=2 {NOW_S}000001000".encode(), "ns", NOW_S)
    assert (batch.samples.value.tolist(), batch.microseconds.tolist()) == ([2, 1], [1, 250_000])


def test_every_damaged_line_is_stored_or_reported():
    draw, lines = random.Random(2), []
    for _ in range(20_000):
        line = bytearray(
            draw.choice([b'm,series=a,b=c\\ d value=1.5,Quality="OK (0x0)" 1750000000', b"m,t=u p=1i,q=t"])
        )
        for _ in range(draw.randrange(4)):
            place = draw.randrange(1, len(line) + 1)
            line[place : place + draw.randrange(3)] = draw.choices(b' ,="\\#-e9i\0\xff\r\t', k=draw.randrange(3))
        lines.append(bytes(line))
    batch = parse_lines(b"\n".join(lines), "s", NOW_S)
    assert set(np.concatenate([batch.line_numbers, *batch.faults.values()])) == set(range(1, len(lines) + 1))
    for line in lines[:100]:
        parse_lines(line, "ns", NOW_S)


def test_gzip_is_checked_and_capped():
    assert gunzip(gzip.compress(b"a") + gzip.compress(b"b")) == b"ab"
    with pytest.raises(TooLargeError):
        gunzip(gzip.compress(bytes(MAX_BATCH_BYTES + 1), 1))
    for damaged in (b"plain text", gzip.compress(b"abc")[:-3]):
        with pytest.raises(InvalidInputError):
            gunzip(damaged)
