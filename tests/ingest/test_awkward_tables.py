"""Tables as portals and historians write them. All values are invented."""

import json
import random

import numpy as np
import pytest

from app.core.errors import InvalidInputError, TooLargeError
from app.core.readings import ESTIMATED, GOOD, INVALID, QUESTIONABLE
from app.core.times import format_times, parse_duration_s
from app.ingest.channels import Target
from app.ingest.options import FileOptions
from app.ingest.reader import read_file
from app.ingest.table.layout import every_column, one_column
from app.services.series.file_ids import series_ids
from tests.ingest.reading import quarter_hours, read, read_all
from tests.ingest.test_tables import mutated
from tests.shared_data import shared_file

DAY = "2024-05-14"
DAY_START_S = int(np.datetime64(DAY, "s").astype(int))
TIMES = list(quarter_hours(DAY, *range(16)))
KW = Target(900, "UTC", "kW")


def table(header, *patterns, times=TIMES):
    return "\n".join([header, *(pattern.format(t=time) for time in times for pattern in patterns)])


def flat(value, count=16):
    return quarter_hours(DAY, *[value] * count)


def channel_of(data, target, **options):
    content = read_file(data.encode(), FileOptions(**options))
    return content.channel(content.only_name(""), target)


def test_meter_direction_and_quantity_together_make_a_series():
    rows = ["{t},m1,in,kWh,1.5", "{t},m1,out,kWh,2.5", "{t},m1,in,kVArh,3.5", "{t},m2,in,kWh,4.5"]
    data = table("time,meter,way,mått,value", *rows)
    expected = {"m1.in.kWh": flat(6), "m1.out.kWh": flat(10), "m1.in.kVArh": flat(14), "m2.in.kWh": flat(18)}
    assert read_all(data)[0] == expected
    assert read_all(data, series_column="meter + way + mått")[0] == expected


def test_a_few_rows_of_export_do_not_replace_import():
    data = table("time,what,value", "{t},Consumption (kWh),1") + f"\n{TIMES[3]},Generation (kWh),2"
    assert read_all(data, Target(900))[0] == {
        "Consumption (kWh)": flat(4),
        "Generation (kWh)": {TIMES[3]: 8},
    }


def test_a_tariff_or_a_mark_on_the_repeated_hour_splits_nothing():
    assert read("time,tariff,kW\n" + "".join(f"{t},{'HN'[at > 7]}T,2\n" for at, t in enumerate(TIMES))) == flat(2)
    rows = [f"2024-10-27 0{hour}:00,{'NY'[at == 3]},1" for at, hour in enumerate([0, 1, 2, 2, 3, 4, 5])]
    assert len(read("\n".join(["time,again,kW", *rows]), timezone="Europe/Berlin")) == 7


@pytest.mark.parametrize(
    ("name", "number"), [("PDL", "77"), ("Anlage", "500123456789"), ("Kunde", "004711"), ("Punkt", "50.012.345.678")]
)
def test_ids_are_not_values(name, number):
    assert read(table(f"{name},time,Wert", number + ",{t},1.5")) == flat(1.5)


def test_numbers_may_tell_meters_apart():
    assert read_all(table("Anlage,time,kW", "7,{t},1.5", "8,{t},2.5"))[0] == {"7": flat(1.5), "8": flat(2.5)}


def test_names_that_were_released_stay():
    found, _ = read_all(table("PRM,time,Sens,Valeur", "123456789012,{t},a,1", "123456789012,{t},b,2"))
    assert list(found) == ["a.Valeur", "b.Valeur"]
    assert list(series_ids(["Zähler Süd", "Фидер 7", "a.b"], "p.")) == ["p.Zahler_Sud", "p.7", "p.a.b"]


def test_names_in_other_scripts_get_ids_of_their_own():
    names = ["Північ (kW)", "Південь (kW)", "東線", "西線"]
    ids = series_ids(names, "")
    assert list(ids.values()) == names
    assert next(iter(ids)).startswith("Pivnich_kW-")
    assert series_ids(names[:1], "", existing=ids).items() <= ids.items()


@pytest.mark.parametrize(
    ("header", "kilowatts"),
    [
        ("Мощность [МВт]", 2_000),
        ("Потужність (Вт)", 0.002),
        ("Обсяг кВт·год", 8),
        ("Расход (тыс. кВт*ч)", 8_000),
        ("负荷(兆瓦)", 2_000),
        ("负荷(万千瓦)", 20_000),
        ("用电量(度)", 8),
        ("需要(千kWh)", 8_000),
        ("수요(만kW)", 20_000),
        ("電力量ｋＷｈ", 8),
        ("Load in megawatts", 2_000),
        ("Energy (x1000 kWh)", 8_000),
        ("Energy Wh (A)", 0.008),
    ],
)
def test_units_in_any_script(header, kilowatts):
    found, codes = read_all(table(f"time,{header}", "{t},2"), KW)
    assert (found[header], codes) == (pytest.approx(flat(kilowatts)), set())


@pytest.mark.parametrize("header", ["Load (units)", "Load [kW x 10]", "დატვირთვა მგვტ", "出力(十kW)", "Last in PS"])
def test_a_unit_that_is_not_understood_is_reported(header):
    data = table(f"time,{header}", "{t},2")
    assert read_all(data, KW)[1] == {"unit_unknown"}
    assert read_all(data, KW, unit="kW")[1] == set()


def test_a_unit_in_a_title_or_a_column_is_not_passed_over():
    assert read_all("Unit: furlongs\n" + table("time,load", "{t},2"), KW)[1] == {"unit_unknown"}
    with pytest.raises(InvalidInputError, match="does not convert"):
        read(table("time,load,单位", "{t},2,大卡"), KW)


def test_a_strange_unit_does_not_hide_the_others_in_its_column():
    content = read_file(table("time,mitta,value", "{t},kWh,2", "{t},Gcal,3").encode(), FileOptions())
    assert [content.channel(name, Target()).unit for name in content.parts] == ["kW", "Gcal"]


def test_a_unit_of_another_kind_is_refused():
    with pytest.raises(InvalidInputError, match="MJ, which does not convert"):
        read(table("time,Heat [MJ]", "{t},2"), KW)


def test_whole_days_up_to_midnight_are_interval_ends():
    ends = list(quarter_hours(f"{DAY}T01", *range(24), minutes=60))
    energy, power = (table(f"time,{unit}", "{t},2", times=ends) for unit in ("kWh", "kW"))
    assert read_all(energy) == ({"kWh": quarter_hours(DAY, *[2] * 24, minutes=60)}, {"label_guessed"})
    assert read_all(power) == ({"kW": dict.fromkeys(ends, 2)}, {"label_unsure"})
    assert read_all(energy, label="start") == ({"kWh": dict.fromkeys(ends, 2)}, set())
    assert read_all(table("time,kWh", "{t},2", times=ends[:-1] * 2))[1] == set()


def test_a_short_section_keeps_its_own_interval():
    minutes = quarter_hours(f"{DAY}T04", *range(5), minutes=1)
    data = table("time,kWh", "{t},15") + "".join(f"\n{time},1" for time in minutes)
    assert read(data, KW) == flat(60, 17)


@pytest.mark.parametrize("stated", [True, False])
def test_hours_and_quarter_hours_side_by_side(stated):
    hour, quarter = ("PT1H", "PT15M") if stated else ("x", "x")
    rows = [
        f"{time}," + ("-,-,-" if at % 4 else f"8000,Wh,{hour}") + f",3,kWh,{quarter}"
        for at, time in enumerate(quarter_hours(DAY, *range(160)))
    ]
    found, _ = read_all("\n".join(["time,Use,UOM,Length,Use,UOM,Length", *rows]), KW)
    assert found == {"Use": flat(8, 160), "Use (2)": flat(12, 160)}


@pytest.mark.parametrize("error", ["#WERT!", "#¡DIV/0!", "#ЗНАЧ!", "#NOM ?", "########", "Err:502", "Comm Fail"])
def test_errors_and_states_are_missing(error):
    data = f"time;kW\n{TIMES[0]};1,5\n{TIMES[1]};{error}\n{TIMES[2]};2"
    assert read_all(data) == ({"kW": quarter_hours(DAY, 1.5, None, 2)}, {"error_cells"})


def historian(rows):
    times = format_times(DAY_START_S + np.array([row[0] for row in rows]))
    lines = [f"Sub1.F2.MW,{time},{value},{quality}" for time, (_, value, quality) in zip(times, rows, strict=True)]
    return "\n".join(["TagName,DateTime,Value,OPCQuality", *lines])


@pytest.mark.parametrize("seed", range(5))
def test_samples_are_weighted_as_a_count_of_seconds_would(seed):
    chance = random.Random(seed)
    rows = [(at, chance.randint(1, 99), chance.choice([192] * 9 + [24])) for at in chance.sample(range(30_000), 50)]
    seconds = np.full(36_000, np.nan)
    for at, value, quality in sorted(rows):
        seconds[at : max(rows)[0]] = 1_000 * value if quality == 192 else np.nan
    means = [np.nanmean(part) if np.isfinite(part).mean() >= 0.5 else None for part in seconds.reshape(-1, 900)]
    assert read(historian(rows), KW) == pytest.approx(quarter_hours(DAY, *means))


@pytest.mark.parametrize(
    ("good", "uncertain", "bad"),
    [(192, 68, 0), ("0", "0x40900000", "2156593152"), ("GoodLocalOverride", "Uncertain_SubNormal", "BadNoData")],
)
def test_opc_qualities(good, uncertain, bad):
    rows = [(0, 1, good), (911, 1, uncertain), (1_003, 1, good), (2_500, 0, bad), (3_600, 1, good), (4_507, 1, good)]
    readings = channel_of(historian(rows), KW).readings
    assert (readings.time_s - DAY_START_S).tolist() == [0, 900, 1_800, 3_600]
    assert readings.quality.tolist() == [GOOD, QUESTIONABLE, ESTIMATED, GOOD]
    assert readings.value == pytest.approx(1_000)


def test_tags_that_never_share_a_time_are_series_of_their_own():
    seconds = [0, 3, 410, 777, 905, 1_320, 1_801, 1_807]
    times = format_times(DAY_START_S + np.array(seconds))
    rows = [f"{('a/MW', 'b/kW')[at % 2]},{time},{2 + at % 2},{at == 4}" for at, time in enumerate(times)]
    content = read_file("\n".join(["Path,Time,Value,Questionable", *rows]).encode(), FileOptions())
    first, second = (content.channel(name, KW).readings for name in ("a/MW", "b/kW"))
    assert (first.value, second.value) == (pytest.approx([2_000] * 2), pytest.approx([3] * 2))
    assert first.quality.tolist() == [GOOD, QUESTIONABLE]


def test_a_held_series_gets_the_samples_themselves():
    rows = [(7, 1, 192), (130, "Scan Off", 192), (7_000, 2, 192)]
    readings = channel_of(historian(rows), Target(900, "UTC", "kW", sampling="held")).readings
    assert (readings.time_s - DAY_START_S).tolist() == [7, 130, 7_000]
    assert (readings.value[::2].tolist(), readings.quality.tolist()) == ([1_000, 2_000], [GOOD, INVALID, GOOD])


def test_missing_rows_of_interval_data_stay_missing():
    times = [TIMES[at] for at in (0, 1, 3, 4, 7, 8, 10, 11, 15)]
    assert read(table("time,kW", "{t},2", times=times), KW) == dict.fromkeys(times, 2)


def test_json_with_its_unit_beside_the_list():
    points = [{"at": f"{DAY} 03:{minute}:00 EEST+0300", "v": 500} for minute in ("00", "15", "30")]
    assert read(json.dumps({"site": {"unitOfMeasure": "Wh", "points": points}})) == flat(2, 3)


def test_damaged_tables_are_read_or_refused():
    chance = random.Random(0)
    files = [
        table("time,PRM,type,unit,value,step", "{t},123456789,Import,kWh,1,15min", "{t},123456789,Export,МВт,#N/V,1h"),
        historian([(at * at * 7, at, (192, 0, "Bad")[at % 3]) for at in range(12)]),
    ]
    for data in files * 60:
        try:
            read_all(mutated(data, chance), KW)
        except (InvalidInputError, TooLargeError):
            continue


def holds(channel, wanted, tolerance):
    """The mean of each interval's readings is compared, as the grid would store it."""
    readings = channel.readings.take(~np.isnan(channel.readings.value))
    times = np.array(format_times(readings.time_s - readings.time_s % channel.step_s))
    stored = {time: readings.value[times == time].mean() for time in set(times)}
    return (
        [stored.get(time, np.nan) for time in wanted["values"]]
        == pytest.approx(np.array(list(wanted["values"].values()), dtype=float), rel=tolerance, nan_ok=True)
        and len(stored) == wanted.get("count", len(stored))
        and channel.unit == wanted.get("unit", channel.unit)
        and stored.keys().isdisjoint(wanted.get("unusable", []))
    )


def test_the_shared_awkward_tables():
    listing = shared_file("exports/awkward/expected.json")
    wrong = []
    for entry in json.loads(listing.read_text(encoding="utf-8")):
        if not entry["file"].endswith((".csv", ".json")) or entry["file"].startswith("nem12"):
            continue
        series = entry.get("series")
        target = (
            Target(parse_duration_s(series["resolution"]), series["timezone"], series["unit"]) if series else Target()
        )
        data, options = (listing.parent / entry["file"]).read_bytes(), FileOptions(**entry.get("query", {}))
        content = read_file(data, options, one_column("a") if series else every_column, target.timezone)
        channels = [content.channel(name, target) for name in series_ids(content.parts, "").values()]
        if len(channels) != entry.get("creates", 1) or not all(
            any(holds(channel, wanted, entry.get("tolerance", 1e-5)) for channel in channels)
            for wanted in (entry, *entry.get("also", []))
        ):
            wrong.append(entry["file"])
    assert wrong == []
