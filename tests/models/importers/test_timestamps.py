"""However a file stamps its readings, each lands in its own hour, or the message says why not."""

import gzip
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from gridhedge.cli import main
from gridhedge.models.study import Case, read_study
from support.studies import write_study

START = datetime(2024, 3, 12)


def hours(count, start=START, minutes=60):
    return [start + timedelta(minutes=minutes * step) for step in range(count)]


def run(tmp_path, lines, *options, kind="series", name="load.csv"):
    text = ("\n".join(lines) + "\n").encode()
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    return main(["import", kind, str(tmp_path / name), str(tmp_path / "out"), *options])


def imported(tmp_path):
    return pd.read_csv(tmp_path / "out/series/hours_1.csv")


def rows(stamps, form="%Y-%m-%d %H:%M"):
    return ["when,load", *(f"{stamp:{form}},{number}" for number, stamp in enumerate(stamps))]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%y %H:%M",
    ],
)
def test_each_way_of_writing_a_stamp_gives_the_same_hours(tmp_path, form):
    assert run(tmp_path, rows(hours(48), form), "--slice", "day") == 0
    table = imported(tmp_path)
    assert table["load"].tolist() == list(range(48))
    assert table["slice"].tolist() == ["mar_12"] * 24 + ["mar_13"] * 24


def test_semicolons_decimal_commas_and_a_column_of_times_that_ends_at_24(tmp_path):
    lines = ["Load of a day", "Datum;Zeit;load", *(f"13.03.2024;{hour}:00;{hour},5" for hour in range(24, 0, -1))]
    assert run(tmp_path, lines, "--stamped-at", "end") == 0
    assert imported(tmp_path)["load"].tolist() == [hour + 0.5 for hour in range(1, 25)]


@pytest.mark.parametrize(("order", "day"), [("day-first", "feb_01"), ("month-first", "jan_02")])
def test_dates_that_could_be_either_need_the_option(tmp_path, capsys, order, day):
    lines = rows(hours(24, datetime(2024, 2, 1)), "%d/%m/%Y %H:%M")
    assert run(tmp_path, lines) == 2
    assert "--dates day-first" in capsys.readouterr().err
    assert run(tmp_path, lines, "--dates", order) == 0
    assert set(imported(tmp_path)["slice"]) == {day}


@pytest.mark.parametrize("marked", [True, False])
def test_clock_changes_lose_and_repeat_no_hour(tmp_path, capsys, marked):
    count = 24 * 220
    stamps = [
        stamp.astimezone(ZoneInfo("Europe/Berlin")) for stamp in hours(count, datetime(2024, 3, 24, 23, tzinfo=UTC))
    ]
    if not marked:
        assert run(tmp_path, rows(stamps)) == 2
        assert "2024-10-27 02:00 occurs twice" in capsys.readouterr().err
    options = [] if marked else ["--timezone", "Europe/Berlin"]
    assert run(tmp_path, rows(stamps, "%Y-%m-%d %H:%M" + "%z" * marked), *options) == 0
    assert imported(tmp_path)["load"].tolist() == list(range(count))


def test_short_gaps_are_bridged_and_long_ones_need_consent(tmp_path, capsys):
    day = [hour**2 for hour in range(24)]
    lines = ["when,load", *(f"{stamp},{day[stamp.hour] + 10 * (at // 24)}" for at, stamp in enumerate(hours(72)))]
    lines[3] = f"{hours(3)[2]},n/a"
    del lines[31:43]
    assert run(tmp_path, lines) == 2
    assert "lacks 12 hours from 2024-03-13 06:00" in capsys.readouterr().err
    assert run(tmp_path, lines, "--longest-gap", "12") == 0
    assert "13 of load" in capsys.readouterr().out
    assert imported(tmp_path)["load"].tolist()[:48] == [0, 1, 5, *day[3:], *(value + 10 for value in day)]


def test_whole_years_become_scenarios_of_the_base_study_without_the_leap_day(tmp_path, capsys):
    base = write_study(
        tmp_path / "base",
        buses=[{"name": "bus"}],
        loads=[{"name": "town", "bus": "bus", "demand": "load", "scale": "growth"}],
        series={"old": [{"load": 1, "growth": 2}]},
    )
    stamps = hours(24 * (365 + 366 + 10), datetime(2022, 7, 1))
    assert run(tmp_path, ["when,load", *(f"{stamp},{stamp:%y%m%d}" for stamp in stamps)], "--study", str(base)) == 0
    notes, study = capsys.readouterr().out, read_study(tmp_path / "out")
    assert "29 February" in notes and "The 10 days from 2024-07-01" in notes
    assert study["scenarios"].names == ("year_2022", "year_2023")
    assert study["slices"].numbers("steps").tolist() == [168] * 51 + [192]
    march = Case(0, 1, study["slices"].names.index("feb_24"))
    assert study["loads"].values("demand", march)[0, ::24].tolist()[4:] == [240228, 240301, 240302]
    assert study["loads"].values("scale", march)[0, 0] == 2


def test_aemos_intervals_count_in_the_hour_that_they_end_in(tmp_path):
    stamps = hours(288, START + timedelta(minutes=5), 5)
    lines = ["REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"]
    lines += [
        f"{region},{stamp:%Y/%m/%d %H:%M:%S},{at // 12},{at % 12},TRADE"
        for region in ("SA1", "VIC1")
        for at, stamp in enumerate(stamps)
    ]
    assert run(tmp_path, lines, kind="aemo", name="prices.csv.gz") == 0
    table = imported(tmp_path)
    assert table["demand_VIC1"].tolist() == list(range(24)) and set(table["price_SA1"]) == {5.5}


def test_aemos_half_hourly_traces(tmp_path):
    lines = [
        "Year,Month,Day," + ",".join(f"{half:02}" for half in range(1, 49)),
        "2030,7,1," + ",".join(map(str, range(48))),
    ]
    assert run(tmp_path, lines, kind="aemo", name="wind_farm.csv") == 0
    assert imported(tmp_path)["wind_farm"].tolist() == [2 * hour + 0.5 for hour in range(24)]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2024-02-30 04:00,1", "row 6: '2024-02-30 04:00' is not on the calendar"),
        ("2024-03-12 04:00,lots", "row 6, column load: 'lots' is not a number"),
        ("2204-03-12 04:00,1", "more hours than the limit"),
        ("noon,1", "row 6: 'noon' is not a date"),
    ],
)
def test_faults_name_their_row(tmp_path, capsys, line, words):
    lines = rows(hours(24))
    assert run(tmp_path, [*lines[:5], line, *lines[6:]]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_real_five_minute_prices_give_the_published_monthly_mean(tmp_path, shared):
    files = [str(shared / f"data/nem_prices/price_and_demand_20260{month}.csv.gz") for month in (1, 2)]
    assert main(["import", "aemo", *files, str(tmp_path / "out")]) == 0
    monthly = pd.read_csv(shared / "data/nem_prices/monthly_prices.csv").set_index(["region", "year_month"])
    prices = imported(tmp_path)["price_SA1"]
    assert len(prices) == 24 * 59
    assert prices[: 24 * 31].mean() == pytest.approx(monthly.loc[("SA1", "2026-01"), "rrp_nominal"], abs=0.006)


def test_real_half_hourly_demand_fills_its_year(tmp_path, shared):
    path = shared / "data/nem_2010_traces/demand2010.data.gz"
    assert main(["import", "aemo", str(path), str(tmp_path / "out")]) == 0
    assert imported(tmp_path)["NSW1"].tolist() == pytest.approx(
        np.loadtxt(path, usecols=2).reshape(8760, 2).mean(axis=1)
    )
