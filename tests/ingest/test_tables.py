import gzip
import random

import pytest

from app.core.errors import InvalidInputError, TooLargeError
from app.ingest.channels import Target
from tests.ingest.reading import quarter_hours, read, read_all

PLAIN = "time,load\n2024-01-13 23:30,1234.5\n2024-01-13 23:45,-2\n2024-01-14 00:00,0.25\n"
EXPECTED = quarter_hours("2024-01-13T23:30", 1234.5, -2, 0.25)
ROWS = PLAIN.removeprefix("time,load\n")
GERMAN = "Zeit;Leistung für Süd\n13.01.2024 23:30;1.234,5\n13.01.2024 23:45;-2\n14.01.2024 00:00;0,25\n"


def timed(*times, header="time"):
    return f"{header};load\n" + "".join(
        f"{time};{value}\n" for time, value in zip(times, (1234.5, -2, 0.25), strict=True)
    )


SAME_READINGS = {
    "bom and crlf": b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": GERMAN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "tabs": PLAIN.replace(",", "\t"),
    "sep line": "sep=|\n" + PLAIN.replace(",", "|"),
    "padded": PLAIN.replace(",", " , "),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "thousands": PLAIN.replace("1234.5", '"1,234.5"'),
    "spaced thousands": GERMAN.replace("1.234", "1\u202f234").replace("-2", "\u22122"),
    "quoted decimal comma": PLAIN.replace("1234.5", '"1234,5"').replace("0.25", '"0,25"'),
    "formula cells": PLAIN.replace("1234.5", '="1234.5"').replace("0.25", '"=""0.25"""'),
    "titles and blanks": 'Report for "South", 630 kVA\nFrom,2024-01-01\n\n'
    + PLAIN.replace("\n2024", "\n\n2024")
    + ",\n",
    "dated title": "2024-02-01,exported\n" + PLAIN,
    "footer": PLAIN + "Total,1232.75\nEnd of report\n",
    "joined files": PLAIN + PLAIN,
    "no header": ROWS,
    "reversed": "TIME,LOAD\n" + "".join(reversed(ROWS.splitlines(keepends=True))),
    "index column": ",time,load\n" + "".join(f"{at},{row}\n" for at, row in enumerate(ROWS.splitlines())),
    "missing words": PLAIN + "2024-01-14 00:15,N/A\n2024-01-14 00:30,NULL\n2024-01-14 00:45,-\n2024-01-14 01:00,NaN\n",
    "date and time apart": "Date,Time,load\n" + ROWS.replace(" ", ","),
    "year, month, day": "yr,mo,dy,hr,min,load\n2024,1,13,23,30,1234.5\n2024,1,13,23,45,-2\n2024,1,14,0,0,0.25",
    "month first": timed("1/13/2024 11:30 PM", "1/13/2024 11:45 PM", "1/14/2024 12:00 AM"),
    "day first": timed("13/01/24 23:30", "13/01/24 23:45", "13/01/24 24:00") + "14/01/24 00:00;0.25",
    "month names": timed("Sat, 13 Jan 2024 23:30", "January 13, 2024 23:45", "14 janv. 2024 00:00:00"),
    "offsets": timed("2024-01-14T00:30+01:00", "2024-01-13T18:45:00.000-0500", "2024-01-14T00:00:00Z"),
    "epoch": timed(1705188600, 1705189500, 1705190400),
    "epoch ms": timed(1705188600000, 1705189500000, 1705190400000),
    "compact": timed(202401132330, 202401132345, 202401140000),
    "excel serials": timed(45304.9792, 45304.9896, 45305),
    "interval ends": timed("2024-01-13 23:45", "2024-01-13 24:00", "2024-01-14 00:15", header="Interval End"),
    "ranges": timed(
        "13.01.2024 23:30 - 13.01.2024 23:45",
        "13.01.2024 23:45 - 14.01.2024 00:00",
        "14.01.2024 00:00 - 14.01.2024 00:15",
    ),
    "clock ranges": timed(
        "2024-01-13;23:30-23:45", "2024-01-13;23:45-00:00", "2024-01-14;00:00-00:15", header="day;slot"
    ),
    "zone column": timed(
        "2024-01-13 18:30;EST", "2024-01-13 18:45;EST", "2024-01-13 20:00;EDT", header="time;Time Zone"
    ),
}


@pytest.mark.parametrize("data", SAME_READINGS.values(), ids=SAME_READINGS)
def test_every_form_reads_the_same(data):
    assert read(data, timezone="UTC") == EXPECTED


REFUSALS = {
    "no zone": (PLAIN, {"timezone": None}, "Row 2.*`timezone`"),
    "day or month": (timed("01/02/2024 00:00", "01/02/2024 00:15", "02/02/2024 00:00"), {}, "Row 2.*`day_first`"),
    "both orders": (timed("13/02/2024 00:00", "02/14/2024 00:15", "02/02/2024 00:00"), {}, "Row 3.*another order"),
    "thousands or decimals": ("t;v\n2024-01-01 00:00;1.234\n2024-01-01 00:15;987\n", {}, "Row 2.*`decimal`"),
    "mixed marks": (GERMAN.replace("-2", "2.5"), {}, "Row 3.*decimal comma"),
    "bare decimal comma": (PLAIN.replace("0.25", "0,25"), {}, "Row 4.*quotation marks"),
    "a word": (PLAIN.replace("-2", "two"), {}, "Row 3, column 'load': 'two'"),
    "overflow": (PLAIN.replace("-2", "1e999"), {}, "Row 3.*finite"),
    "year 9999": (PLAIN.replace("2024-01-14", "9999-01-14"), {}, "Row 4.*1970 to 2099"),
    "no such day": (PLAIN.replace("01-14", "02-30"), {}, "Row 4.*no day 30"),
    "bad first time": (ROWS.replace("2024-01-13 23:30", "2024-01-13x"), {}, "Row 1"),
    "row without time": (PLAIN.replace("2024-01-13 23:45", ""), {}, "Row 3.*no time"),
    "unknown column": (PLAIN, {"column": "lod"}, "'time', 'load'"),
    "skipped hour": (
        "t,v\n2024-03-31 01:45,1\n2024-03-31 02:00,2\n",
        {"timezone": None, "zone": "Europe/Berlin"},
        "skipped",
    ),
    "sixty years": (PLAIN.replace("2024-01-14", "2084-01-14"), {}, "50 years"),
    "header only": ("time,load\n", {}, "No column holds times"),
    "binary": (bytes(range(256)), {}, "not cp1252 text|binary"),
    "unknown code page": (PLAIN, {"encoding": "base64"}, "encoding"),
}


@pytest.mark.parametrize(("data", "options", "complaint"), REFUSALS.values(), ids=REFUSALS)
def test_what_cannot_be_known_is_refused_with_its_place(data, options, complaint):
    options = {"timezone": "UTC", **options}
    with pytest.raises(InvalidInputError, match=complaint):
        read(data, Target(timezone=options.pop("zone", None)), **options)


def test_options_settle_what_the_file_leaves_open():
    data = "t;v\n01/02/2024 00:00;1.234\n01/02/2024 00:15;987\n"
    assert read(data, timezone="UTC", day_first=True, decimal="comma") == quarter_hours("2024-02-01", 1234, 987)
    assert read(data, timezone="UTC", day_first=False, decimal="point") == quarter_hours("2024-01-02", 1.234, 987)


def test_a_zone_in_the_header_beats_the_series_own():
    assert read(PLAIN.replace("time", "Time (UTC)"), Target(timezone="Asia/Tokyo")) == EXPECTED


def hourly(day, hours):
    return "t,v\n" + "".join(f"{day} {hour:02}:00,{value}\n" for value, hour in enumerate(hours))


@pytest.mark.parametrize(
    ("day", "hours", "label", "first"),
    [
        ("2024-10-27", [0, 1, 2, 2, 3, 4], "start", "2024-10-26T22"),
        ("2024-10-27", [1, 2, 3, 3, 4, 5], "end", "2024-10-26T22"),  # hour ending
        ("2024-10-27", [1, 2, 2, 3, 4, 5], "end", "2024-10-26T22"),  # true clock times
        ("2024-03-31", [0, 1, 3, 4, 5, 6], "start", "2024-03-30T23"),
        ("2024-03-31", [1, 2, 4, 5, 6, 7], "end", "2024-03-30T23"),
        ("2024-03-31", [1, 3, 4, 5, 6, 7], "end", "2024-03-30T23"),
    ],
)
@pytest.mark.parametrize("newest_first", [False, True])
def test_clock_changes_leave_an_unbroken_series(day, hours, label, first, newest_first):
    header, *rows = hourly(day, hours).splitlines()
    data = "\n".join([header, *(rows[::-1] if newest_first else rows)])
    assert read(data, timezone="Europe/Berlin", label=label) == quarter_hours(first, *range(6), minutes=60)


def test_a_repeated_hour_that_stands_once_is_reported():
    assert read_all(hourly("2024-10-27", range(6)), timezone="Europe/Berlin")[1] == {"repeated_hour"}


@pytest.mark.parametrize(
    "header",
    [
        [f"{hour}:00" for hour in range(24)],
        [f"{hour}:00" for hour in range(1, 25)],
        [f"HE{hour:02}" for hour in range(1, 25)],
    ],
)
def test_a_day_a_row(header):
    rows = [
        f"m{meter},2024-01-{13 + day},kW," + ",".join(str(100 * meter + 24 * day + hour) for hour in range(24))
        for day in (0, 1)
        for meter in (1, 2)
    ]
    found, _ = read_all("\n".join(["Meter,Date,Unit," + ",".join(header), *rows]), timezone="UTC")
    assert found == {
        f"m{meter}": quarter_hours("2024-01-13", *range(100 * meter, 100 * meter + 48), minutes=60) for meter in (1, 2)
    }


def test_settlement_periods_count_real_time_from_midnight():
    data = "Date,Settlement Period,load\n" + "".join(f"2024-10-27,{period},{period}\n" for period in range(1, 51))
    assert read(data, timezone="Europe/London") == quarter_hours("2024-10-26T23", *range(1, 51), minutes=30)


def test_a_long_table_finds_its_series_column():
    rows = [
        f"{time},{name},{number},{value * number}"
        for time, value in EXPECTED.items()
        for number, name in enumerate("ab", 1)
    ]
    found, _ = read_all("\n".join(["when,region,PTID,load", *rows]))
    assert found == {"a": EXPECTED, "b": {time: 2 * value for time, value in EXPECTED.items()}}


@pytest.mark.parametrize(
    ("header", "options", "unit", "factor"),
    [
        ("load [kWh]", {}, "kW", 4),
        ("load [kWh]", {}, None, 4),
        ("load [kWh]", {}, "Wh", 1000),
        ("LOAD_MW", {}, "kW", 1000),
        ("load\n,MWh", {}, "MW", 4),
        ("load", {"unit": "W"}, "kW", 0.001),
        ("load (kW)", {}, "kWh", 0.25),
        ("load", {}, "A", 1),
    ],
)
def test_units_convert(header, options, unit, factor):
    found = read(PLAIN.replace("load", header), Target(900, "UTC", unit), **options)
    assert found == pytest.approx({time: factor * value for time, value in EXPECTED.items()})


def test_reactive_power_does_not_pass_for_active():
    with pytest.raises(InvalidInputError, match="kvar, which does not convert"):
        read(PLAIN.replace("load", "q (kvar)"), Target(900, "UTC", "kW"))


def test_energy_stays_the_same_power_when_the_meter_changes_its_interval():
    halves, quarters = quarter_hours("2024-01-01", *[2] * 20, minutes=30), quarter_hours("2024-01-01T10", *[1] * 20)
    data = "time,kWh\n" + "".join(f"{time},{value}\n" for time, value in (halves | quarters).items())
    assert read(data, Target(900)) == quarter_hours("2024-01-01", *[4] * 60)
    assert read(data, Target(1800)) == quarter_hours("2024-01-01", *[4] * 30, minutes=30)


def register(*values):
    return "time,kWh\n" + "".join(f"{time},{value}\n" for time, value in quarter_hours("2024-01-01", *values).items())


@pytest.mark.parametrize(
    ("values", "expected", "code"),
    [
        ([9997, 9998, 9999, 0, 1, 2], [4] * 5, "rollover"),
        ([500, 501, 502, 0, 1, 2], [4, 4, None, 4, 4], "register_reset"),
        ([500, 501, 0, 0, 504, 505], [4] * 5, "register_glitch"),
        ([500, 501, 502, 90_000, 90_001, 90_002], [4, 4, None, 4, 4], "register_reset"),
    ],
)
def test_registers(values, expected, code):
    found, codes = read_all(register(*values), Target(900), cumulative=True)
    assert (found["kWh"], codes) == (quarter_hours("2024-01-01", *expected), {code})


def test_a_register_is_not_taken_for_energy_in_each_interval():
    with pytest.raises(InvalidInputError, match="`cumulative`"):
        read(register(*range(5000, 5020)))


def test_too_many_columns_are_a_413():
    with pytest.raises(TooLargeError, match="10,000"):
        read("2024-01-01T00:00Z" + ",1" * 11_000)


def mutated(data, chance):
    data = bytearray(data.encode() if isinstance(data, str) else data)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        piece = chance.choice(
            [b"", b",", b";", b'"', b"\n", b"9", b"0", b"-", b":", b" ", b".", b"\xff", "é٣".encode(), b"1e308"]
        )
        data[at : at + chance.choice([0, 1, 1, 5, 20])] = piece * chance.choice([1, 1, 2, 30])
    return bytes(data)


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_read_or_refused(seed):
    chance = random.Random(seed)
    for data in SAME_READINGS.values():
        options = chance.choice([{}, {"label": "end"}, {"cumulative": True, "unit": "kWh"}, {"unit": "MWh"}])
        try:
            found, _ = read_all(mutated(data, chance), Target(900), timezone="Europe/Berlin", **options)
        except (InvalidInputError, TooLargeError):
            continue
        assert all(abs(value) < float("inf") for values in found.values() for value in values.values())


def test_a_long_file_sorted_by_time_reads_right_and_names_its_bad_row():
    times = list(quarter_hours("2025-03-01T00:00", *range(40)))
    rows = [f"{at},m{meter},{meter + step}" for step, at in enumerate(times) for meter in range(5)]
    assert read_all("\n".join(["time,meter,kW", *rows]))[0]["m3"] == quarter_hours("2025-03-01T00:00", *range(3, 43))
    rows[152] = "2025-13-01T00:00:00Z,m2,1"
    with pytest.raises(InvalidInputError, match="Row 154"):
        read_all("\n".join(["time,meter,kW", *rows]))
