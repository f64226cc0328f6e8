"""Tables of demand over time."""

import pandas as pd
import pytest

from cdnlib import ScenarioError, paper, read_periods


@pytest.mark.parametrize(
    "periods",
    [
        ["2", "9", "10"],
        ["2014-9", "2014-12", "2015-01"],
        ["2024-01-02", "2024-01-13", "2024-02-01"],
        ["02.01.2024", "13.01.2024", "01.02.2024"],
        ["1/2/2024", "1/13/2024", "2/1/2024"],
        ["01/01/2024", "01/02/2024", "01/03/2024"],
        ["Nov 2014", "Dec 2014", "Jan 2015"],
        ["Nov-14", "Dec-14", "Jan-15"],
        ["11/2014", "12/2014", "01/2015"],
        ["11.2014", "12.2014", "01.2015"],
        ["week 2", "week 9", "Week 10"],
        ["Q3 2023", "Q4 2023", "Q1 2024"],
        ["2023-W9", "2023-W52", "2024-W01"],
    ],
    ids=lambda periods: periods[0],
)
def test_periods_come_in_their_true_order(file, periods):
    rows = "".join(f"{periods[at]},Paris,news,{at}\n" for at in (2, 0, 1, 2))
    frame = read_periods(file(f"period,node,item,load\n{rows}"))
    assert list(frame.period) == list(frame.period.cat.categories) == periods
    assert list(frame.load) == [0, 1, 4]


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        (["01/02/2024", "02/01/2024"], "day_first.*month_first"),
        (["spring", "autumn"], 'line 2: the period "spring" has no known place'),
        (["2024-01", "soon"], 'line 3: the period "soon" has no known place'),
        (["1", "01"], 'line 3: "01" may be the period "1"'),
        (["2024.9", "2024.11"], "year_first.*keep"),
        (["122023", "012024"], "may be a date"),
        (["Jan-31", "Feb-01"], "may end in a day or a year"),
        (["1", ""], "line 3: period is empty"),
    ],
)
def test_periods_of_unknown_order(file, periods, message):
    with pytest.raises(ScenarioError, match=message):
        read_periods(file("period,node,item,load\n" + "".join(f"{p},Paris,news,1\n" for p in periods)))


def test_periods_take_the_options_of_other_tables(file):
    path = file("Monat;Ort;Titel;Abrufe\n1;paris;news;1.234\n")
    columns = {"period": "Monat", "node": "Ort", "item": "Titel", "load": "Abrufe"}
    frame = read_periods(path, scenario=paper.cost239(), columns=columns, decimal=",")
    assert frame.to_numpy().tolist() == [["1", "Paris", "news", 1234]]
    with pytest.raises(ScenarioError, match='line 2.*Did you mean "Paris"'):
        read_periods(file("period,node,item,load\n1,Pariss,news,1"), scenario=paper.cost239())


def test_totals_are_no_demand_in_any_period(file):
    rows = [
        f"{period},Paris,{item},{period * load}"
        for period in (1, 2)
        for item, load in [("x", 3), ("y", 4), ("Summe", 7)]
    ]
    assert list(read_periods(file("\n".join(["period,node,item,load", *rows]))).load) == [3, 4, 6, 8]


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [
        ("2016-10,2016-12,2017-01", [0, 2, 3]),
        ("2024-01-31,2024-02-29,2024-04-30", [0, 1, 3]),
        ("2024-02-19,2024-02-26,2024-03-11", [0, 1, 3]),
        ("2024-01-01 10:00,2024-01-01 11:00,2024-01-01 13:00", [0, 1, 3]),
        ("week 9,week 10,week 12", [0, 1, 3]),
        ("10,20,40", [0, 1, 3]),
        ("202451,202452,202501", [0, 1, 2]),
        ("-2,-1,0,1", [0, 1, 2, 3]),
        ("1,2,500", [0, 1, 2]),
        ("Q4 2023,Q1 2024", [0, 1]),
        ("Nov 2016,Dec 2016,Feb 2017", [0, 1, 3]),
        ("today", [0]),
    ],
)
def test_missing_periods_leave_gaps_where_the_labels_show_them(labels, numbers):
    table = pd.DataFrame({"period": labels.split(","), "node": "Paris", "item": "x", "load": 1})
    assert read_periods(table).attrs["steps"] == numbers


def test_a_year_and_a_week_are_joined_on_the_users_word(file, follow):
    path = file("Year,Week,node,item,load\n2024,1,Paris,x,1\n2023,52,Paris,x,2")
    assert list(follow("To join them", read_periods, path).period) == ["2023 52", "2024 1"]


def test_a_node_that_is_mistyped_once_is_no_new_node():
    table = pd.DataFrame(
        {"week": [1, 2, 3], "node": ["Innsbruck", "Innsbruck", "Insbruck"], "item": "x", "load": 1}
    )
    with pytest.raises(ScenarioError, match='row 3: "Insbruck" may be "Innsbruck"'):
        read_periods(table)
