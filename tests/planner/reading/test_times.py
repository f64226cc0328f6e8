"""A time is read right, or reading stops with the option that settles it."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdnlib import ScenarioError, read_log, read_periods

FAULTS = Path(__file__).parent / "faults"
MOMENTS = [datetime(2024, 3, 14, 18, tzinfo=UTC), datetime(2024, 3, 15, 8, 30, tzinfo=UTC)]
SECONDS = [moment.timestamp() for moment in MOMENTS]
DAYS = {
    "year_first": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%y-%m-%d"],
    "day_first": ["%d.%m.%Y", "%d/%m/%y", "%d-%b-%y", "%a, %d %b %Y"],
    "month_first": ["%m/%d/%Y", "%m/%d/%y", "%A, %B %d, %Y"],
}


def periods(file, labels):
    rows = "".join(f"{label};Paris;news;1\n" for label in labels)
    return file(f"period;node;item;load\n{rows}")


@settings(max_examples=120)
@given(
    st.lists(st.datetimes(datetime(2001, 1, 1), datetime(2040, 1, 1)), min_size=2, max_size=4),
    st.sampled_from([(order, day) for order in DAYS for day in DAYS[order]]),
    st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.000Z", "%H:%M:%S +0000"]),
    st.booleans(),
)
def test_a_time_is_right_or_the_option_makes_it_so(moments, written, clock, is_split):
    order, day = written
    days, clocks = (pd.Series([moment.strftime(layout) for moment in moments]) for layout in (day, clock))
    table = pd.DataFrame({"time": clocks, "when": days} if is_split else {"time": days + " " + clocks})
    try:
        log = read_log(table.assign(item="x"))
    except ScenarioError as stop:
        assert f'columns={{"{order}": "time"}}' in str(stop)
        log = read_log(table.assign(item="x"), columns={order: "time"})
    assert list(log.time) == sorted(
        moment.replace(tzinfo=UTC, microsecond=0).timestamp() for moment in moments
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Datum;Uhrzeit", "%d.%m.%Y;%H:%M"),
        ("time;Date", "%I:%M %p;%B %d, %Y"),
        ("timestamp;clock", "%Y-%m-%d;%H:%M:%S"),
        ("date;time", "%Y-%m-%d 00:00:00;1899-12-30 %H:%M:%S"),
        ("timestamp;duration", "%Y%m%dT%H%M%SZ;03:25"),
        ("time;published", "%a %b %d %H:%M:%S %Y;2020-01-01"),
    ],
)
def test_a_date_and_a_time_of_day_are_one_time(file, header, row):
    text = f"item;{header}\n" + "".join(f"x;{moment.strftime(row)}\n" for moment in MOMENTS[::-1])
    assert list(read_log(file(text)).time) == SECONDS


def test_a_workbook_has_dates_and_times_of_day_in_cells_of_their_own(tmp_path):
    table = pd.DataFrame(
        {"date": [m.date() for m in MOMENTS], "time": [m.time() for m in MOMENTS], "item": "x"}
    )
    table.to_excel(tmp_path / "log.xlsx", index=False)
    assert list(read_log(tmp_path / "log.xlsx").time) == list(read_log(table).time) == SECONDS


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time,logged", "0.09,%Y-%m-%dT%H:%M", "time=logged"),
        ("time,logged", "%H:%M,%Y-%m-%d %H:%M", "time=logged"),
        ("date,born,time", "%Y-%m-%d,1990-01-01,%H:%M", "time=date time=time"),
        ("year,month,day,time", "%Y,%m,%d,%H:%M", "time=year time=month time=day time=time"),
    ],
)
def test_no_column_of_dates_is_passed_over(file, settled, header, row, options):
    text = f"item,{header}\n" + "".join(f"x,{moment.strftime(row)}\n" for moment in MOMENTS)
    assert list(settled(options, file(text), reader=read_log).time) == SECONDS


@pytest.mark.parametrize(
    "rows",
    ["45365,0.75\n45366,0.354166667", "45365,18:00\n45366,8:30", "2024-03-14,180000\n2024-03-15,83000"],
)
def test_dates_and_times_as_numbers_are_joined_if_the_user_says_so(file, settled, rows):
    path = file("date,time,item\n" + rows.replace("\n", ",x\n") + ",x")
    assert list(settled("time=date time=time", path, reader=read_log).time) == SECONDS


def test_saved_faults(settled):
    log = settled("time=timestamp", FAULTS / "time-is-a-duration.csv", reader=read_log)
    assert list(log.item) == ["news", "films", "maps"]
    log = settled("day_first=time", FAULTS / "dotted-dates.csv", reader=read_log)
    assert list(pd.to_datetime(log.time, unit="s").dt.strftime("%d %b")) == ["01 Feb", "02 Feb", "03 Feb"]
    assert list(read_periods(FAULTS / "year-dot-month.csv").period) == [f"2024.{n}" for n in range(1, 13)]
    with pytest.raises(ScenarioError, match="year-one.csv, line 3: .* is not between"):
        read_log(FAULTS / "year-one.csv")


@pytest.mark.parametrize("time", ["9999-12-31 23:59:59", "1/1/0001 12:00:00 AM", "2024-02-30 10:00", "today"])
def test_a_date_that_cannot_be_is_an_error_with_its_line(file, time):
    with pytest.raises(ScenarioError, match="line 3: the time"):
        read_log(file(f"time,item\n2024-01-01 10:00,a\n{time},b"))


def test_a_day_may_be_counted_and_an_hour_may_be_a_number(file, settled, caplog):
    log = settled("time=day time=time", file("day,time,item\n2,09:00,b\n1,18:00,a"), reader=read_log)
    assert (list(log.item), log.time[1] - log.time[0]) == (["a", "b"], 15 * 3600)
    assert list(read_log(file("hour,date,item\n18,2024-03-14,a\n0,2024-03-14,b")).time) == [
        SECONDS[0] - 18 * 3600,
        SECONDS[0],
    ]
    assert list(read_log(file("time,item\n18:00,a\n09:00,b")).item) == ["b", "a"]
    assert "sorted by their time of day" in caplog.text


@pytest.mark.parametrize("zones", [("+09:00", "+00:00"), ("Asia/Tokyo", "UTC"), ("JST", "CET")])
def test_a_column_of_time_zones_is_not_passed_over(file, zones):
    log = file("time,tz,item\n2024-03-01 10:00,{},a\n2024-03-01 05:00,{},b\n".format(*zones))
    with pytest.raises(ScenarioError, match="several time zones"):
        read_log(log)
    assert list(read_log(log, columns={"skip": "tz"}).item) == ["b", "a"]


def test_times_of_day_alone_may_run_past_midnight(file, settled):
    path = file("time,item\n23:58,a\n23:59,b\n00:01,c")
    assert list(settled("time=", path, reader=read_log).item) == ["a", "b", "c"]
    assert list(settled("keep=time", path, reader=read_log).item) == ["c", "a", "b"]


@pytest.mark.parametrize(
    "labels",
    [
        "2023.52 2024.1 2024.10",
        "2024,1 2024,2 2024,10",
        "2024.09 2024.1 2024.11",
        "20239 202310 20241",
        "092023 122023 012024",
        "30122023 02012024 13022024",
        "0.25 0.5 1",
    ],
)
def test_periods_that_look_like_numbers(file, labels):
    assert list(read_periods(periods(file, labels.split()[::-1])).period) == labels.split()


@pytest.mark.parametrize(
    ("labels", "option"),
    [
        ("2024.9 2024.11", "year_first=period"),
        ("2024.25 2024.5", "keep=period"),
        ("02/01/2024 01/02/2024", "day_first=period"),
        ("01/02/2024 02/01/2024", "month_first=period"),
    ],
)
def test_periods_with_two_orders_are_asked_about(file, settled, labels, option):
    assert list(settled(option, periods(file, labels.split()), reader=read_periods).period) == labels.split()


@pytest.mark.parametrize(
    "labels",
    [("1", "01"), ("1.1", "1.10"), ("2024-01", "2024-1"), ("week 1", "week 01"), ("Jan 2024", "JAN 2024")],
)
def test_labels_that_differ_are_never_one_period(file, labels):
    with pytest.raises(
        ScenarioError, match=f'line 3: the period "{labels[1]}" may be the same as "{labels[0]}"'
    ):
        read_periods(periods(file, labels))


def test_days_of_a_month_are_no_years(file):
    with pytest.raises(ScenarioError, match="no known place in time"):
        read_periods(periods(file, ["Jan-30", "Jan-31", "Feb-01"]))


def test_a_period_in_two_columns(file, settled):
    path = file("date,period,node,item,load\n2024-03-02,09:00,Paris,x,1\n2024-03-01,09:00,Paris,x,2")
    assert list(read_periods(path).period) == ["2024-03-01 09:00", "2024-03-02 09:00"]
    path = file("Year,period,node,item,load\n2023,52,Paris,x,1\n2024,1,Paris,x,2\n2024,52,Paris,x,4")
    assert list(settled("period=Year period=period", path, reader=read_periods).load) == [1, 2, 4]
    assert list(settled("skip=Year", path, reader=read_periods).load) == [2, 5]
    path = file(
        "date,period,node,item,load\n2024-03-01,1,Paris,x,1\n2024-03-02,1,Paris,x,2\n2024-03-09,2,Paris,x,4"
    )
    assert list(read_periods(path).load) == [3, 4]
