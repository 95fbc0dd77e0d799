import gzip
import io
import json
import random
import zipfile
from datetime import UTC, datetime, time

import openpyxl
import polars as pl
import pytest

from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, QUESTIONABLE
from app.ingest.channels import Target
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from tests.ingest.reading import quarter_hours, read, read_all

TIMES = ["2025-03-01T00:00:00Z", "2025-03-01T00:15:00Z", "2025-03-01T00:30:00Z"]
VALUES = [1.125, 0.1234567890123, 3]
EXPECTED = quarter_hours("2025-03-01T00:00", *VALUES)
RECORDS = [{"time": at, "kW": value} for at, value in zip(TIMES, VALUES, strict=True)]
CSV = "time,kW\n" + "".join(f"{at},{value}\n" for at, value in EXPECTED.items())


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet():
    times = pl.Series(TIMES).str.to_datetime(time_zone="UTC").dt.convert_time_zone("Asia/Tokyo")
    pl.DataFrame({"time": times, "kW": pl.Series(VALUES, strict=False)}).write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def nem12(*records, unit="kWh"):
    return "\r\n".join(["100,NEM12,202501020304,A,B", f"200,NMI1,E1,1,E1,N1,M,{unit},30,", *records, "900"])


def day(value=2, flag="A", count=48, date="20250101"):
    return f"300,{date},{','.join([str(value)] * count)},{flag},,,,"


def green_button(*meters, doctype=""):
    entries = "".join(
        f'<entry><link rel="self" href="/UsagePoint/7/MeterReading/{n}"/><link rel="related" href="/ReadingType/{n}"/>'
        "<content><e:MeterReading/></content></entry>"
        f'<entry><link rel="self" href="/ReadingType/{n}"/>'
        f"<content><e:ReadingType>{kind}</e:ReadingType></content></entry>"
        f'<entry><link rel="self" href="/UsagePoint/7/MeterReading/{n}/IntervalBlock/1"/><content><e:IntervalBlock>'
        + "".join(
            f"<e:IntervalReading><e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality><e:timePeriod>"
            f"<e:duration>900</e:duration><e:start>{1740787200 + 900 * step}</e:start></e:timePeriod>"
            f"<e:value>{value}</e:value></e:IntervalReading>"
            for step, (value, quality) in enumerate(readings)
        )
        + "</e:IntervalBlock></content></entry>"
        for n, (kind, readings) in enumerate(meters)
    )
    return f'<?xml version="1.0"?>{doctype}<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="urn:e">{entries}</feed>'


WH = "<e:uom>72</e:uom>"
MOMENTS = [datetime.fromisoformat(at).replace(tzinfo=None) for at in TIMES]
SHEET = [["Export"], [], ["time (UTC)", "kW"], *map(list, zip(MOMENTS, VALUES, strict=True))]
SPLIT_SHEET = [["date", "time (UTC)", "kW"], *([at.date(), at.time(), value] for at, value in SHEET[3:])]
FORMS = {
    "gzip": gzip.compress(CSV.encode()),
    "zip with notes": zipped({"a/load.csv": CSV, "README.txt": "x", "__MACOSX/._load.csv": "x"}),
    "zip of two spans": zipped({"1.csv": CSV.rsplit("\n", 2)[0], "2.csv": f"time,kW\n{TIMES[2]},3\n{TIMES[2]},3"}),
    "xlsx": workbook(notes=[["Made by", "a meter"]], data=SHEET),
    "xlsx with date and time apart": workbook(data=SPLIT_SHEET),
    "zipped xlsx": zipped({"load.xlsx": workbook(data=SHEET)}),
    "records": json.dumps(RECORDS, indent=1),
    "wrapped records": json.dumps({"result": {"count": 3, "data": RECORDS}}),
    "columns": json.dumps({"time": TIMES, "kW": VALUES, "next": None}),
    "rows": json.dumps([["time", "kW"], *zip(TIMES, VALUES, strict=True)]),
    "pairs": json.dumps(list(zip(TIMES, VALUES, strict=True))),
    "lines": "\r\n".join(map(json.dumps, RECORDS)) + "\n\n",
    "parquet": parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_readings(form):
    assert read(FORMS[form]) == EXPECTED


def test_a_unit_beside_a_json_table_counts():
    data = json.dumps({"unit": "MW", "data": [{"time": at, "value": 2} for at in TIMES]})
    assert set(read(data, Target(unit="kW")).values()) == {2000}


def test_a_sheet_is_chosen_by_name():
    data = workbook(a=SHEET, b=[["time (UTC)", "kW"], *([at, 9] for at in MOMENTS)])
    assert set(read(data, sheet="b").values()) == {9}


def test_a_workbook_with_a_day_a_row():
    rows = [["date", *(time(hour) for hour in range(24))], [datetime(2025, 3, 1, tzinfo=UTC).date(), *range(24)]]
    assert read(workbook(a=rows), timezone="UTC") == quarter_hours("2025-03-01T00:00", *range(24), minutes=60)


def test_nem12_units_flags_and_a_change_of_meter():
    later = ["200,NMI1,E1,1,E1,N1,M,WH,15,", day(500, count=96, date="20250102")]
    data = nem12(day(flag="V"), "400,1,1,N,,", "400,2,2,S14,,", "400,3,47,A,,", *later)
    channel = read_file(data.encode(), FileOptions()).channel("NMI1.E1", Target(step_s=1800))
    assert channel.readings.quality[1:48].tolist() == [ESTIMATED, *[GOOD] * 45, QUESTIONABLE]
    assert read(data, Target(step_s=1800)) == quarter_hours("2024-12-31T14:30", *[4] * 47, *[2] * 48, minutes=30)


def test_green_button_multipliers_flows_and_flags():
    exported = f"{WH}<e:powerOfTenMultiplier>-1</e:powerOfTenMultiplier><e:flowDirection>19</e:flowDirection>"
    data = green_button((WH, [(250, 0), (500, 8)]), (exported, [(2500, 10), (0, 17)]))
    assert read_all(data.encode("utf-16"))[0] == {
        "7.0": quarter_hours("2025-03-01T00:00", 1, 2),
        "7.1.export": quarter_hours("2025-03-01T00:00", 1, 0),
    }
    content = read_file(data.encode(), FileOptions())
    qualities = [content.channel(name, Target()).readings.quality.tolist() for name in content.parts]
    assert qualities == [[GOOD, ESTIMATED], [QUESTIONABLE, GOOD]]


REGISTER = f"{WH}<e:accumulationBehaviour>1</e:accumulationBehaviour>"
REFUSED = {
    "cut short": FORMS["gzip"][:-9],
    "no file of readings": zipped({"README": "x"}),
    "nested more than 3": gzip.compress(gzip.compress(gzip.compress(FORMS["gzip"]))),
    "option `sheet`": workbook(a=SHEET, b=SHEET),
    "Save it as xlsx": b"\xd0\xcf\x11\xe0" + bytes(600),
    "line 1, column": f'[{{"time": "{TIMES[0]}", "kW": NaN}}]',
    "line 2, column": f'{{"time": "{TIMES[0]}", "kW": 1}}\n{{"time": "{TIMES[1]}", "kW": 1e999}}',
    "JSON is nested": "[" * 100_000,
    "no single table": '{"time": [1, 2], "kW": [1]}',
    "Parquet file cannot": FORMS["parquet"][:-20],
    "row 3: it needs 48 values": nem12(day(count=47)),
    "row 3: a value is not finite": nem12(day("1e999")),
    "outside": nem12(day(date="99991231")),
    "ask for NEM12": "100,NEM13,202501020304,A,B\n900",
    "defines entities": green_button((WH, [("&a;", 0)]), doctype='<!DOCTYPE feed [<!ENTITY a "1">]>'),
    "XML is nested": "<?xml version='1.0'?>" + "<a>" * 100,
    "no uom": green_button(("", [(1, 0)])),
    "is a register": green_button((REGISTER, [(1, 0), (2, 0), (3, 0)])),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(cause):
    with pytest.raises(InvalidInputError, match=cause):
        read_all(REFUSED[cause])


def test_a_stray_cell_far_away_is_refused_before_it_is_laid_out():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(TooLargeError, match="stray cells"):
        read_all(buffer.getvalue())


@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_read_or_refused(seed):
    generator, refused = random.Random(seed), 0
    samples = [*FORMS.values(), nem12(day(flag="V"), "400,1,48,A,,"), green_button((WH, [(250, 0), (500, 8)]))]
    for sample in samples * 4:
        data = bytearray(sample.encode() if isinstance(sample, str) else sample)
        at = generator.randrange(len(data))
        data[at : at + generator.randrange(4)] = generator.choice([b"", b"9" * 30, b'"', b"\xff", b",", b"-", b"\n"])
        try:
            read_all(bytes(data))
        except (InvalidInputError, TooLargeError):
            refused += 1
    assert 0 < refused < 4 * len(samples)


@pytest.mark.parametrize(
    "resaved", [lambda text: text.replace(",", " , "), lambda text: "sep=;\r\nMy meter\r\n" + text.replace(",", ";")]
)
def test_nem12_reads_the_same_after_a_spreadsheet_saved_it(resaved):
    assert read(resaved(nem12(day()))) == read(nem12(day()))


def test_a_row_of_dashes_below_the_header_is_no_header():
    assert list(read_all(CSV.replace("kW\n", "feeder\n-,-\n"))[0]) == ["feeder"]


def test_a_column_with_units_in_its_cells_is_not_dropped_silently():
    assert read_all("time,a,b\n" + "".join(f"{at},1,2.5 kW\n" for at in TIMES))[1] == {"column_ignored"}
