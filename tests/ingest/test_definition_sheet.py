import csv
import io
import random

import openpyxl
import pytest

from app.api.tables import to_csv
from app.core.errors import InvalidInputError
from app.services.series.fleet_sheet import LAYOUT, SheetOptions, read_entries
from app.services.series.schemas import SeriesDefinition


def read(data, **options):
    entries = read_entries(data.encode() if isinstance(data, str) else data, SheetOptions(**options))
    return [{"id": it.id, **it.definition.model_dump(mode="json", exclude_defaults=True)} for it in entries]


@pytest.mark.parametrize("odd_tag_names", [False, True])
def test_a_round_trip_changes_nothing_and_starts_no_formula(odd_tag_names):
    draw, fleet = random.Random(3), []

    def text():
        return "".join(draw.choices("''\"\"=+-@ ,;aé1\\\u00a0", k=draw.randrange(5)))

    for number in range(500):
        fields = {
            "name": text() if number % 9 else "#N/A",
            "tags": {text() if odd_tag_names else draw.choice(["Bay", "a.b", "x y"]): text()},
            "limits": {"upper": draw.choice([1.234, 1e22, -5.0, draw.random()])},
            "special_days": ["2026-04-27", "2026-05-05"],
            "sum_of": [{"series": "a-1", "scale": draw.choice([1, -1, 0, -1.125, 1e-7])}, {"series": "7"}],
            "transformer": {"rated_kva": 400, "paper": "upgraded"},
            "forecast": {"every": "PT1H", "quantiles": [0.1, 0.5], "components": False, "options": {}},
            "cold_load_pickup": {"members": draw.choice([{}, {"street": text()}]), "durations": ["PT1H", "PT2H"]},
        }
        chosen = dict(draw.sample(sorted(fields.items()), 4))
        definition = SeriesDefinition(resolution="PT1H", unit="kW", **chosen)
        fleet.append({"id": f"s{number}", **definition.model_dump(mode="json", exclude_defaults=True)})
    sheet = to_csv(LAYOUT.write(fleet))
    assert read(sheet) == fleet
    assert not any(cell.lstrip().startswith(("=", "+", "@")) for row in csv.reader(io.StringIO(sheet)) for cell in row)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_sheet_from_a_german_spreadsheet(encoding):
    sheet = "Netz Süd;;\r\n\r\nID;Resolution;Name;Nominal;Limits.Upper;\r\na;PT15M;'s-Hügel;1.250;237,5;\r\n;;;;\r\n"
    assert read(sheet.encode(encoding)) == [
        {"id": "a", "resolution": "PT15M", "name": "'s-Hügel", "nominal": 1250, "limits": {"upper": 237.5}}
    ]


def test_a_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["id", "resolution", "nominal", "tags.bay", "forecast.components"], [17, "PT1H", 1.125, 5, True]):
        book.active.append(row)
    book.save(file)
    assert read(file.getvalue()) == [
        {"id": "17", "resolution": "PT1H", "nominal": 1.125, "tags": {"bay": "5"}, "forecast": {"components": True}}
    ]


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("id;resolution;nominal\na;PT1H;1,250", "Row 2, column nominal: 1,250 may hold"),
        ("id;resolution;nominal\na;PT1H;1.250", "Row 2, column nominal: 1.250 may hold"),
        ("id,resolution,nominal\n\na,PT1H,#N/A", "Row 3, column nominal: '#N/A' is not a number"),
        ("id,resolution,nominal\na,PT1H,237,5", "Row 2, column 4"),
        ("id,resolution,tags.bay\na,PT1H,#REF!", "Row 2, column tags.bay: #REF! is a spreadsheet's error"),
        ("id,resolution,special_days\na,PT1H,4/5/2026", "Row 2, column special_days: 4/5/2026 may begin"),
        ("id,resolution,upper\na,PT1H,1", "Row 1, column 3.*limits.upper"),
        ("id,resolution\na,PT1H\na,PT1H\nb,PT7M", "Row 3, column id.*row 2.*Row 4, column resolution"),
        ('id,resolution,name\na,PT1H,"open\nb,PT1H,x', "quotation mark"),
        ("id,resolution,transformer.rated_kva\na,PT1H,400", "Row 2, column unit"),
        ('[{"id": "a", "resolution": "PT1H", "limit": 1}]', r"series\[0\].limit: no such field"),
    ],
)
def test_an_error_names_its_place(sheet, message):
    with pytest.raises(InvalidInputError, match=message):
        read(sheet)
