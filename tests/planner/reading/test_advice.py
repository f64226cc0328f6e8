"""A message proposes only what there is evidence for, spelt as it must be typed where it is read."""

import json
import re
import shlex
from pathlib import Path

import pytest

from cdnlib import Scenario, ScenarioError, read_log, read_periods, read_scenario
from cdnlib._cli import main

FAULTS = Path(__file__).parent / "faults"


def first_advice(reader, *arguments, **keywords):
    with pytest.raises(ScenarioError) as stop:
        reader(*arguments, **keywords)
    assert "--" not in str(stop.value).rpartition(".csv")[2]
    return json.loads(re.search(r"columns=(\{.*?\})", str(stop.value))[1])


def test_roles_are_proposed_on_evidence(file):
    right = {"period": "Date", "node": "City", "item": "Page", "load": "Views"}
    assert first_advice(read_periods, FAULTS / "wrong-suggestion.csv") == right
    assert first_advice(read_log, FAULTS / "other-label.csv") == {"item": "object"}
    path = file("Titel,Ort,Monat,Abrufe\nx,Paris,2024-02,1\nx,Paris,2024-01,2")
    assert first_advice(read_periods, path) == {
        "period": "Monat",
        "node": "NAME",
        "item": "NAME",
        "load": "Abrufe",
    }


def test_advice_can_replace_what_was_given(file):
    path, columns = file("time,object\n01/02/2024,a\n02/02/2024,a"), {}
    for _ in range(2):
        columns = first_advice(read_log, path, columns=columns)
    assert list(read_log(path, columns=columns).time.diff())[1:] == [86_400]


def test_a_command_advises_flags_and_python_advises_keywords(file, tmp_path, capsys):
    links = file('a;b;how "far"\nx;y;1.200')
    command = ["scenario", str(links), "--out", str(tmp_path / "s.json")]
    for advice in (r"--column km='.*?'", r"--decimal ,"):
        assert main(command) == 2
        command += shlex.split(re.search(advice, capsys.readouterr().err)[0])
    assert main(command) == 0 and Scenario.load(tmp_path / "s.json").links[0].delay_ms == 6
    with pytest.raises(ScenarioError, match='decimal="," for the second'):
        read_scenario(links, columns={"km": 3})


def test_a_total_that_is_named_after_the_last_column(file):
    path = FAULTS / "total-in-extra-cell.csv"
    assert read_scenario("cost239", demand=path, columns={"item": "Page"}).total_load == 1730
    with pytest.raises(ScenarioError, match="line 3: .*a total or a remark, delete it"):
        read_scenario("cost239", demand=file("node,item,load\nParis,x,1\n,,1,so far"))
