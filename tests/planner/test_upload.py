import html
from datetime import UTC, datetime

import ipywidgets
import pytest

from cdnlib import read_scenario, solve, whatif, widgets
from cdnlib._core.files import bundled
from cdnlib.widgets._encoding import encoded
from cdnlib.widgets._frame import Frame, Map


def give(form, role, name, text):
    content, now = memoryview(text.encode()), datetime.now(UTC)
    form.files[role].value = [{"name": name, "type": "", "size": 1, "content": content, "last_modified": now}]


def test_files_become_an_explorer_and_errors_name_the_file():
    form = widgets.upload()
    form.read.click()
    assert "Upload a network" in form.message.value

    give(form, "network", "../net.csv", "a,b,km\n<b>,y,200")
    give(form, "demand", "demand.csv", "node,item,load\ny,film,4")
    form.fields["link_capacity"].value = "3"
    form.read.click()
    assert (form.scenario.total_load, form.scenario.links[0].capacity) == (4, 3)
    assert "replicas" in form.result.children[0].controls
    assert "origin is &lt;b&gt;" in form.message.value

    give(form, "demand", "demand.csv", "node,item,load\nz,film,4")
    form.read.click()
    assert ">demand.csv, line 2: no node is called" in form.message.value
    assert (form.scenario, form.result.children) == (None, ())


def test_a_messages_option_can_be_pasted_into_the_form():
    form = widgets.upload()
    give(form, "network", "net.csv", "a,b,how far,price\nx,y,400,7")
    form.fields["columns"].value = '--column km="how far" --column skip=price'
    form.read.click()
    assert form.scenario.links[0].delay_ms == 2
    form.fields["columns"].value = "km"
    form.read.click()
    assert "must be written like" in form.message.value


def test_advice_names_the_forms_own_fields():
    form = widgets.upload()
    give(form, "network", "net.csv", "a;b;how far\nx;y;1.200")
    for field, value, advice in (
        ("columns", 'km="how far"', 'km="how far" in the field Columns'),
        ("decimal", ",", '"," in the field Decimal mark'),
    ):
        form.read.click()
        assert advice in html.unescape(form.message.value) and "--" not in form.message.value
        form.fields[field].value = value
    form.read.click()
    assert form.scenario.links[0].delay_ms == 6


@pytest.fixture
def planned():
    form = widgets.upload()
    give(form, "network", "net.csv", "a,b,km,capacity\nHub,Near,200,9\nNear,<b>Far,200,3")
    give(form, "demand", "demand.csv", "node,item,load\n<b>Far,film,4")
    form.fields["origin"].value, form.fields["replicas"].value = "Hub", "0"
    form.read.click()
    return form


def test_the_plan_and_the_advice_are_for_the_upload(planned):
    figure, page = planned.result.children
    assert figure.settings["method"] == "refined"
    assert planned.plan.to_dict() == solve(planned.scenario, "refined").to_dict()
    for question in (whatif.why_unserved, whatif.upgrades, whatif.failures):
        assert question(planned.scenario, planned.plan)._repr_html_() in page.value
    assert "to widen the link Near – &lt;b&gt;Far" in page.value and "<b>" not in page.value


@pytest.mark.parametrize(
    "change",
    [
        lambda form: form.clear.click(),
        lambda form: give(form, "demand", "other.csv", "node,item,load\nNear,film,1"),
        lambda form: setattr(form.fields["replicas"], "value", "1"),
    ],
)
def test_a_change_takes_the_old_results_away(planned, change):
    change(planned)
    assert (planned.scenario, planned.plan, planned.result.children) == (None, None, ())
    assert "Read 3 nodes" not in planned.message.value


def test_a_name_beside_an_uploaded_network_is_not_passed_over(planned):
    planned.fields["network"].value = "cost239"
    planned.read.click()
    assert "There are two networks" in planned.message.value and planned.plan is None


def test_the_map_and_the_advice_round_unserved_load_alike():
    samples = {name: bundled(f"data/samples/{name}.csv") for name in ("demand", "items", "sites")}
    scenario = read_scenario(bundled("data/samples/links.csv"), **samples, replicas=2)
    plan = solve(scenario, "milp")  # Wien lacks 1320.5, give or take the solver's rounding.
    [drawn] = encoded(Frame([Map("", scenario, plan)]))["maps"]
    assert max(drawn["unserved"]) == 1320 and "1,320" in repr(whatif.why_unserved(scenario, plan))


def test_with_old_widgets_the_form_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(ipywidgets, "__version__", "7.7.1")
    assert "needs ipywidgets 8" in widgets.upload().value


def test_a_field_without_effect_gets_a_word(planned):
    planned.fields["link_capacity"].value = "100"
    planned.read.click()
    assert "the field Link capacity has no effect" in planned.message.value
