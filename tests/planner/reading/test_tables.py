import csv
import io
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdnlib import ScenarioError, read_scenario
from cdnlib._planner.reading.tables import sheets, sources

SAMPLES = Path(__file__).resolve().parents[3] / "data/samples"
FILES = {"network": "links.csv", "demand": "demand.csv", "items": "items.csv", "sites": "sites.csv"}
FILES = {role: SAMPLES / name for role, name in FILES.items()}
TABLES = [*FILES.items(), ("demand", SAMPLES / "demand-wide.csv")]
LINE = pd.DataFrame({"a": ["NA", "007"], "b": ["007", "Zurich"], "km": [100, 200]})


def sample(**changes):
    return read_scenario(**{**FILES, **changes}).replace(name="")


@pytest.fixture
def loads(tmp_path):
    def read(text, page="utf-8", network=LINE, **options):
        (tmp_path / "demand.csv").write_bytes(text.encode(page))
        scenario = read_scenario(network, demand=tmp_path / "demand.csv", **options)
        return {user.node: dict(user.load) for user in scenario.users}

    return read


def written(rows, separator=",", number=str, name=str, **dialect):
    def spelt(cell):
        return number(cell) if cell.replace(".", "").isdigit() else name(cell)

    text = io.StringIO()
    csv.writer(text, delimiter=separator, **dialect).writerows([map(spelt, row) for row in rows])
    return text.getvalue()


def grouped(marks):
    return lambda cell: f"{float(cell):,.2f}".translate(str.maketrans(",.", marks))


FORMS = {
    **{e: lambda rows, e=e: written(rows).encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be")},
    "tabs": lambda rows: written(rows, "\t").encode("utf-16"),
    "old Mac lines": lambda rows: written(rows, lineterminator="\r").encode(),
    "German": lambda rows: ("sep=;\n" + written(rows, ";", grouped(".,"))).encode(),
    "French": lambda rows: written(rows, ";", grouped("\u202f,")).encode(),
    "Swiss": lambda rows: written(rows, ";", grouped("'.")).encode(),
    "English": lambda rows: written(rows, ",", grouped(",.")).encode(),
    "title": lambda rows: written([["Storage", "Monday"], ["Exported at 9:00, daily"], [], *rows]).encode(),
    "gaps": lambda rows: written([r for row in rows for r in (["", *row, ""], ["", " "], [])]).encode(),
    "spaces": lambda rows: written(rows, number=" {} ".format, name="\xa0{}  ".format).encode(),
    "capitals": lambda rows: written([[cell.upper() for cell in rows[0]], *rows[1:]]).encode(),
    "columns reversed": lambda rows: written([row[::-1] for row in rows]).encode(),
}


def test_the_samples():
    scenario = sample()
    assert scenario.total_load == 7030.5
    assert scenario.arcs["München", "Zürich"].delay_ms == 310.5 / 200
    assert [(item.id, item.size) for item in scenario.items][1] == ("football", 850.5)
    assert (scenario.origins, scenario.candidates) == (
        ("Frankfurt",),
        ("München", "Zürich", "Wien", "Milano"),
    )
    assert (scenario.nodes[4].storage, scenario.nodes[4].processing, scenario.nodes[4].lat) == (
        1500,
        900,
        48.21,
    )
    from_gml = sample(network=SAMPLES / "network.gml")
    assert from_gml.nodes == scenario.nodes
    assert {ends: (link.delay_ms, link.capacity) for ends, link in from_gml.arcs.items()} == {
        ends: (link.delay_ms, link.capacity) for ends, link in scenario.arcs.items()
    }


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(tmp_path, form):
    clean = sample()
    for role, path in TABLES:
        rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
        (tmp_path / "table.csv").write_bytes(FORMS[form](rows))
        assert sample(**{role: tmp_path / "table.csv"}) == clean, path.name


def test_frames_and_workbooks(tmp_path):
    frames = {role: pd.read_csv(path) for role, path in FILES.items()}
    assert sample(**frames) == sample(**{**frames, "sites": frames["sites"].set_index("node")}) == sample()
    wide = frames["demand"].pivot(index="node", columns="item", values="load")
    assert sample(demand=wide) == sample(demand=wide.rename_axis(index=None)) == sample()
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        for role in ("sites", "items", "demand", "network"):
            frames[role].to_excel(book, sheet_name=role.replace("network", "Links"), startrow=2, startcol=1)
    assert sample(**dict.fromkeys(FILES, tmp_path / "all.xlsx")) == sample()


def test_a_workbook_shows_007_and_keeps_formulas_without_a_value_as_text(tmp_path):
    book = openpyxl.Workbook()
    for row in (["node", "item", "load"], [7, "=1+1", 1.234]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "demand.xlsx")
    assert read_scenario(LINE, demand=tmp_path / "demand.xlsx").users[0].load == {"=1+1": 1.234}
    book.active["C2"] = "=2*3"
    book.save(tmp_path / "demand.xlsx")
    with pytest.raises(ScenarioError, match=r'row 2: load must be a number, not "=2\*3"'):
        read_scenario(LINE, demand=tmp_path / "demand.xlsx")


def test_ids_stay_as_typed_and_repeated_rows_add_up(loads):
    text = "node,item,load\nNA,null,1\n007,1.0,2\nzurich,01,3\nNA,null,4\nNA,1,5\n"
    assert loads(text) == {"NA": {"null": 5, "1": 5}, "007": {"1.0": 2}, "Zurich": {"01": 3}}
    assert loads(",null,nan,Total\nNA,1,2,3\n007,,1,1\nTotal,1,3,4") == {
        "NA": {"null": 1, "nan": 2},
        "007": {"nan": 1},
    }


@pytest.mark.parametrize(
    ("separator", "cells", "options", "values"),
    [
        (",", ["1.234"], {}, [1.234]),
        (";", ["1,234"], {"decimal": ","}, [1.234]),
        (",", ["1.5"], {"decimal": ","}, [1.5]),
        (";", ["1.234", "2,5"], {}, [1234, 2.5]),
        (";", ["1.234", "0.125"], {}, [1.234, 0.125]),
        (";", ["1.234", "1.234.567"], {}, [1234, 1234567]),
        (";", ["1,234", "1,234,567"], {}, [1234, 1234567]),
        (";", ["1.234"], {"decimal": ","}, [1234]),
        (",", ['"1,234"'], {"decimal": "."}, [1234]),
        ("\t", ["1,5E+03", "1 200"], {}, [1500, 1200]),
        ("\t", ["1,234,567", "7e-1"], {}, [1234567, 0.7]),
    ],
)
def test_numbers(loads, separator, cells, options, values):
    rows = [("node", "item", "load"), *(("NA", f"y{n}", cell) for n, cell in enumerate(cells))]
    assert list(loads("\n".join(map(separator.join, rows)), **options)["NA"].values()) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nnode,item,load\nNA,x,1\n\nZürich,x,1", 'demand.csv, line 6: .*Did you mean "Zurich"'),
        ('node,item,load\nNA,"two\nlines",1\nNA,x,-1', "line 4: load must be at least 0"),
        ("node;item;load\nNA;x;7\nNA;x;1.234", 'line 3: load "1.234" may be 1.234 or 1234.*decimal='),
        ('node,item,load\nNA,x,"1,234"', "line 2.*decimal="),
        ("node\titem\tload\nNA\tx\t1.234", "line 2.*decimal="),
        ("node;item;load\nNA;x;1.5\nNA;x;2,5\nNA;x;3.5", "line 3.*same decimal mark"),
        ("node,item,load\nNA,x,1,5", "line 2.*more than the 3 cells"),
        ("node,item,load\nNA,x,NaN", "line 2: load must be a number"),
        ("node,item,load\nNA,x,1_000", "line 2: load must be a number"),
        ("node,item,load\nNA,x,inf", "line 2: load must be at most"),
        ("node,item,load\nNA,x,", "line 2: load is empty"),
        ('node,item,load,remark\nNA,x,1,"open\nNA,y,2,', "line 2: a quotation mark"),
        ("node,item,laod\nNA,1,1", 'line 1: no column is called load.*"laod"'),
        ("node,video,views\nNA,x,1\n007,y,2", 'line 1: .*"item": "NAME", "load": "NAME"'),
        ("node,item,load,Load\nNA,x,1,2", "may each be the load"),
        ("node,x,y\nNA,1,-2", "line 2: load must be at least 0"),
        ("node,x,,y\nNA,1,2,4", "column 3 has numbers but no label"),
        ("node,item,load\n", "no rows"),
        ("NA,x,1\n", "no header"),
        ("", "empty"),
        ("\u200b,,", "empty"),
        ("PK\x03\x04 and no more", "damaged"),
    ],
)
def test_bad_demand(loads, text, message):
    with pytest.raises(ScenarioError, match=message):
        loads(text)


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("items", "item,size\nnews,1\nnews,2", 'line 3: the item "news" is repeated'),
        ("items", "item,size\nnewz,1", 'demand.csv, line 2.*Did you mean "newz"'),
        ("sites", "node,storge\nWien,1", '"storge" may give the storage'),
        ("sites", "node,storage\nWien,1\nwien,2", "line 3.*repeated"),
        ("sites", "node,origin\nWien,perhaps", "line 2: origin must be yes or no"),
        ("sites", "node,storage\nVien,1", 'line 2.*Did you mean "Wien"'),
        ("sites", "node,lat,lon\nWien,48,", "line 2: lat and lon must both"),
        ("network", "a,b,km,capacty\nx,y,1,2", '"capacty" may give the capacity'),
        ("network", "a,b,dealy_ms,km\nx,y,1,2", '"dealy_ms" may give the delay'),
        ("network", "a,b,delay_ms\nx,y,1 km", "line 2: delay_ms cannot be in km"),
        ("network", "source,target\nx,y\nTotal,", 'line 3: "Total" may be a total'),
        ("network", "a;b;km\nx;y;1.200", "line 2.*decimal="),
        ("network", "here,there,miles\nx,y,1", 'found here, there, miles.*"a": "NAME", "b": "NAME"'),
    ],
)
def test_bad_tables(tmp_path, role, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(ScenarioError, match=message):
        read_scenario(
            **{"network": FILES["network"], role: tmp_path / "bad.csv"},
            demand=FILES["demand"] if role == "items" else None,
        )


def test_a_stray_byte_does_not_change_the_code_page(tmp_path):
    (tmp_path / "net.csv").write_bytes(FILES["network"].read_bytes() + b"Wien,Graz\xff,200,1\n")
    with pytest.raises(ScenarioError, match="line 10: this is not utf-8"):
        read_scenario(tmp_path / "net.csv")


@pytest.mark.parametrize(
    ("module", "limit"), [(sheets, "MAX_ROWS"), (sources, "MAX_TABLE_BYTES"), (sources, "MAX_CELLS")]
)
def test_limits_of_size(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5)
    with pytest.raises(ScenarioError, match="links.csv.*over the limit of 5"):
        sample()


@settings(max_examples=60)
@given(st.sampled_from(TABLES + [("network", SAMPLES / "network.gml")]), st.data())
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, table, data):
    raw, path = table[1].read_bytes(), tmp_path_factory.getbasetemp() / f"damaged{table[1].suffix}"
    start, length = data.draw(st.integers(0, len(raw))), data.draw(st.integers(0, 30))
    junk = data.draw(st.lists(st.sampled_from(b',;"\n\r\t -.1e[]#\0\xff'), max_size=4))
    path.write_bytes(raw[:start] + bytes(junk) + raw[start + length :])
    try:
        assert sample(**{table[0]: path}).nodes
    except ScenarioError as error:
        assert ".csv" in str(error) or ".gml" in str(error)


def test_numpy_values_are_arguments_like_any_other():
    links = pd.DataFrame({"a": [1], "b": [2], "w": [400]})
    plain = {"origin": 2, "replicas": 1, "storage": 5, "two_way": True, "users": 9, "seed": 1}
    right = read_scenario(links, columns={"km": 3}, **plain)
    as_numpy = {name: np.array(value)[()] for name, value in plain.items()}
    for origin in (np.int64(2), np.float32(2), np.array(2), np.array([2]), pd.Series(["2"])):
        assert read_scenario(links, columns={"km": np.int64(3)}, **{**as_numpy, "origin": origin}) == right
    for name in ("storage", "decimal", "replicas"):
        with pytest.raises(ScenarioError, match=name):
            read_scenario(LINE, **{name: np.array([1, 2])})


@pytest.mark.parametrize("folder", ["{old}", "100%s", "[a] b", "é$1", "logs.gz"])
def test_a_folder_may_have_any_name(tmp_path, caplog, folder):
    path = shutil.copytree(SAMPLES, tmp_path / folder) / "demand.csv"
    assert sample(demand=path) == sample() and str(path) in caplog.text


def test_a_decimal_mark_for_one_file_does_not_change_the_numbers_of_another(loads):
    with pytest.raises(ScenarioError, match='"1.250" may be 1.25 or 1250, since this table does not suit'):
        loads("node,item,load\nNA,x,1.250", decimal=",")


@pytest.mark.parametrize(
    "rows",
    [
        "Total,,10",
        "NA,Total,3\n007,total,7",
        "NA Total,,3\n007 Total,,7\nGrand Total,,10",
        "Sum,x,4\nSum,y,6\nSum,All,10.01",
    ],
)
def test_what_is_called_a_total_and_is_one_is_left_out(loads, rows):
    text = f"node,item,load\nNA,x,1\nNA,y,2\n007,x,3\n007,y,4\n{rows}"
    assert loads(text) == {"NA": {"x": 1, "y": 2}, "007": {"x": 3, "y": 4}}


def test_a_merged_cell_holds_for_each_of_its_rows():
    links = read_scenario(Path(__file__).parent / "faults/merged-capacity.xlsx").links
    assert len(links) > 1 and None not in [link.capacity for link in links]


def test_columns_without_a_header_go_by_their_numbers(loads):
    assert loads("1,x,NA\n2,y,NA", columns={"load": 1, "item": 2, "node": 3}) == {"NA": {"x": 1, "y": 2}}


def test_wide_demand_takes_any_name_that_names_no_role(loads):
    right = {"K-pop": 1, "video 1000": 2, "item 7": 9}
    assert loads("City,K-pop,video 1000,item 7,Total load,Notes\nNA,1,2,9,12,new") == {"NA": right}


def test_a_frame_may_have_lists_in_a_column_that_is_not_used():
    demand = pd.DataFrame({"node": "NA", "item": "x", "load": [1, 2], "tags": [["a"], ["a"]]})
    assert read_scenario(LINE, demand=demand).total_load == 3


@pytest.mark.parametrize(
    ("label", "cells"),
    [("rok", [2024] * 4), ("Platz", [2, 1, 4, 3]), ("Region", [1, 1, 2, 2]), ("Kunden-Nr", [17, 5, 9, 30])],
)
def test_years_ranks_and_codes_are_no_items_unasked(follow, label, cells):
    network = pd.DataFrame({"a": list("pqr"), "b": list("qrs"), "km": 1})
    demand = pd.DataFrame({"node": list("pqrs"), label: cells, "news": 5, "films": 2})
    assert follow("all the other columns", read_scenario, network, demand=demand).total_load == 28


@pytest.mark.parametrize(
    ("label", "months"), [("Monat", (1, 2)), ("maand", ("Jan", "Feb")), ("as of", ("2024-01", "2024-02"))]
)
def test_periods_under_any_label_are_added_only_on_request(follow, label, months):
    demand = pd.DataFrame({"node": ["NA", "007"], "item": "x", "load": [1, 2], label: months})
    assert follow("To add them up", read_scenario, LINE, demand=demand).total_load == 3


def test_a_date_for_each_item_is_no_period(loads):
    text = "node,item,load,released\nNA,x,1,2020-01-05\n007,x,2,2020-01-05\nNA,y,4,2021-03-09"
    assert loads(text) == {"NA": {"x": 1, "y": 4}, "007": {"x": 2}}


def test_a_row_of_means_is_no_item_unasked(follow):
    demand = pd.DataFrame({"node": "NA", "item": ["x", "y", "Average"], "load": [5, 3, 4]})
    assert follow("To leave it out", read_scenario, LINE, demand=demand).total_load == 8


@pytest.mark.parametrize("label", ["name", "ID", "node\\item", "Row Labels"])
def test_a_first_column_with_a_plain_label_has_the_nodes(file, loads, label):
    assert loads(f"{label},x,y\nNA,1,2") == {"NA": {"x": 1, "y": 2}}
    sites = file(f"{label};origin\nZurich;WAHR\nNA;FALSCH")
    assert read_scenario(LINE, sites=sites).origins == ("Zurich",)


def test_sites_of_which_nothing_is_read_stop_the_reading(file):
    with pytest.raises(ScenarioError, match="no column is called origin"):
        read_scenario(LINE, sites=file("node,Rolle\nZurich,Ursprung"))


def test_a_last_row_without_a_name_is_left_out_only_if_it_is_the_sum(loads):
    assert loads("node,item,load\nNA,x,1\nNA,y,2\n,,3") == {"NA": {"x": 1, "y": 2}}
    with pytest.raises(ScenarioError, match="line 4: node is empty"):
        loads("node,item,load\nNA,x,1\nNA,y,2\n,,4")
