import html
from datetime import UTC, datetime

from cdnlib import widgets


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
