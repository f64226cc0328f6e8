"""Demand, items and sites as spreadsheets and databases export them: totals, and columns that are no items."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cdnlib import ScenarioError, read_scenario

FAULTS = Path(__file__).parent / "faults"
NETWORK = FAULTS / "links.csv"
RIGHT = {"Oslo": {"news": 10, "films": 20}, "Bergen": {"news": 5, "films": 15}}


def loads(scenario):
    assert {item.id for item in scenario.items} == {item for user in scenario.users for item in user.load}
    return {user.node: dict(user.load) for user in scenario.users}


@pytest.mark.parametrize("name", ["total-column", "subtotals", "pivot"])
def test_saved_totals(name, caplog):
    assert loads(read_scenario(NETWORK, demand=FAULTS / f"demand-{name}.csv")) == RIGHT
    assert "as the total of others" in caplog.text and "total load of 50" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "Knoten;news;films;Gesamtergebnis\nOslo;10;20;30\nBergen;5;15;20",
        "node,合計,news,films\nOslo,30,10,20\nBergen,20,5,15",
        "Nod,news,films,Iomlán\nOslo,10,20,30\nBergen,5,15,20\nIomlán,15,35,50",
        "Summe von Last,Spalten\nZeilen,news,films,Σ\nΣ,15,35,50\nOslo,10,20,30\nBergen,5,15,20",
        "Sum of load,item,,\nnode,news,films,Grand Total\nOslo,10,20,30\nBergen,5,15,20\nGrand Total,15,35,50",
        "node,news,films,\t\nOslo,10,20\nBergen,5,15\n,15,35",
        "node,item,load\nOslo,news,10\nOslo,films,20\nOslo Total,,30\nBergen,news,5\nBergen,films,15\nBergen Total,,20"
        "\nAll,,50",
        "node,item,load\nOslo,news,10\n,films,20\nOslo Ergebnis,,30\nBergen,news,5\n,films,15\nBergen Ergebnis,,20",
        "node,item,load\nOslo,,30\nOslo,news,10\nOslo,films,20\nBergen,,20\nBergen,news,5\nBergen,films,15",
        "node,item,load\nOslo,news,10\nOslo,films,20\nOslo,Oslo razem,30\n"
        "Bergen,news,5\nBergen,films,15\nBergen,Bergen razem,20",
        "node,item,load\nOslo,news,10\nBergen,news,5\nJami,news,15\nOslo,films,20\nBergen,films,15\nJami,films,35",
        "node,item,load\nOslo,news,10\nOslo,films,20\nBergen,news,5\nBergen,films,15\nTotal,Total,50",
        "node,item,load\nOslo,news,10\nOslo,films,20\nBergen,news,5\nBergen,films,15\n,Total,50",
        "node,item,load\nOSLO,news,10\nOslo,films,20\nOslo,All,30\nBergen,news,5\nBergen,films,15\nbergen,All,20",
        "Zeilen,Summe von Last\nOslo,30\nnews,10\nfilms,20\nBergen,20\nnews,5\nfilms,15\nIomlán,50",
        "Row Labels,load\nOslo,\n  news,10\n  films,20\nBergen,\n  news,5\n  films,15",
        ",site,news,films\n0,Oslo,10,20\n1,Bergen,5,15",
        "node,Latitude,Longitude,news,films,notes\nOslo,59.91,10.75,10,20,\nBergen,60.39,5.32,5,15,rain",
        "node,item,requests,size\nOslo,news,10,1\nOslo,films,20,1\nBergen,news,5,1\nBergen,films,15,1",
        "period,Ort,item,load\n1,Oslo,news,10\n1,Oslo,films,20\n1,Bergen,news,5\n1,Bergen,films,15",
    ],
    ids=lambda text: text[:20],
)
def test_ordinary_exports(file, text):
    assert loads(read_scenario(NETWORK, demand=file(text))) == RIGHT


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("node,news,films,Iomlán\nOslo,10,20,30\nBergen,5,15,20", "skip=Iomlán"),
        (
            "Ort,Titel,Abrufe\nOslo,news,10\nOslo,films,20\nBergen,news,5\nBergen,films,15",
            "item=Titel load=Abrufe",
        ),
        ("Oslo,news,10\nOslo,films,20\nBergen,news,5\nBergen,films,15", "item=2 load=3"),
        (
            "node,Breite,Länge,news,films\nOslo,59.91,10.75,10,20\nBergen,60.39,5.32,5,15",
            "skip=Breite skip=Länge",
        ),
        ("node,B,L,news,films\nOslo,59.9,10.7,10,20\nBergen,60.4,5.3,5,15", "skip=B skip=L"),
        ("node,X,Y,news,films\nOslo,597,6643,10,20\nBergen,297,6700,5,15", "skip=X skip=Y"),
        ("node,news,films,Mittel\nOslo,10,20,15\nBergen,5,15,10", "skip=Mittel"),
        ("Ort,news,films\nOslo,10,20\nBergen,5,15", "keep=news"),
        ("Lfd,node,news,films\n1,Oslo,10,20\n2,Bergen,5,15", "skip=Lfd"),
        ("node,Unnamed: 0,news,films\nOslo,0,10,20\nBergen,1,5,15", "skip='Unnamed: 0'"),
        ("node,site_id,news,films\nOslo,731,10,20\nBergen,18,5,15", "skip=site_id"),
        ("node,news,films,Stand\nOslo,10,20,1700000000\nBergen,5,15,1700000060", "skip=Stand"),
        ("node,Tag,news,films\nOslo,20240131,10,20\nBergen,20240131,5,15", "skip=Tag"),
        ("node,Jahr,news,films\nOslo,2024,10,20\nBergen,2024,5,15", "skip=Jahr"),
        ("node,Land,news,films\nOslo,NO,10,20\nBergen,NO,5,15", "skip=Land"),
        ("node,Nr,news,films,Total\nOslo,1,10,20,30\nBergen,2,5,15,20", "skip=Nr"),
        ("node,news,films,Umea\nOslo,10,20,3\nBergen,5,15,4", "skip=Umea"),
        (
            "period,node,item,load\n1,Oslo,news,4\n2,Oslo,news,6\n1,Oslo,films,20\n2,Bergen,news,5\n2,Bergen,films,15",
            "skip=period",
        ),
        ("period,node,news,films\n1,Oslo,10,20\n2,Bergen,5,15", "skip=period"),
    ],
    ids=lambda text: text[:20],
)
def test_a_stop_names_the_option_that_settles_it(file, settled, text, options):
    assert loads(settled(options, NETWORK, demand=file(text))) == RIGHT


@pytest.mark.parametrize("header", ["node,video,requests", "Ort,Film,Abrufe"])
def test_numbered_items_are_no_loads(file, settled, header):
    path, (_, item, load) = (
        file((FAULTS / "demand-numeric-ids.csv").read_text().replace("node,video,requests", header)),
        header.split(","),
    )
    assert loads(settled(f"item={item} load={load}", NETWORK, demand=path)) == {
        "Oslo": {"101": 10},
        "Bergen": {"102": 20},
    }


def test_nodes_that_repeat_mean_a_long_table(file, settled):
    path = file("Ort,Film,Abrufe\nOslo,4711,10\nOslo,815,20")
    assert loads(settled("item=Film load=Abrufe", NETWORK, demand=path)) == {"Oslo": {"4711": 10, "815": 20}}
    assert loads(settled("keep=Film", NETWORK, demand=path)) == {"Oslo": {"Film": 5526, "Abrufe": 30}}


def test_dates_are_no_items(file):
    with pytest.raises(ScenarioError, match="load over time.*option items"):
        read_scenario(NETWORK, demand=file("node,2024-01,2024-02\nOslo,4,3\nBergen,8,9"))


def test_long_numbers_beside_small_ones_may_be_ids(file, settled):
    path = file("node,Film,Abrufe\nOslo,47113,10\nBergen,81502,20")
    assert settled("item=Film load=Abrufe", NETWORK, demand=path).total_load == 30


def test_load_without_items(file, settled):
    assert loads(settled("item=", NETWORK, demand=file("node,load\nOslo,3"))) == {"Oslo": {"load": 3}}


def test_a_log_is_counted(file, settled):
    right = {"Oslo": {"17": 2}, "Bergen": {"42": 1}}
    assert loads(settled("item=object_id load=", NETWORK, demand=FAULTS / "demand-log.csv")) == right
    path = file(
        "Zeit,Ort,Objekt,Status\n2024-01-01 10:00,Oslo,17,200\n2024-01-01 10:01,Oslo,17,200\n"
        "2024-01-01 10:01,Bergen,42,200"
    )
    assert loads(settled("item=Objekt load=", NETWORK, demand=path)) == right
    assert (
        loads(
            read_scenario(
                NETWORK, demand=file("time,node,item\n10:00,Oslo,17\n10:01,Oslo,17\n10:02,Bergen,42")
            )
        )
        == right
    )


def test_traffic_between_nodes_is_no_demand(file):
    for path in (FAULTS / "demand-traffic-matrix.csv", file("von,nach,Mbit\nOslo,Bergen,5\nBergen,Umea,2")):
        with pytest.raises(ScenarioError, match="traffic between nodes, not demand for items"):
            read_scenario(NETWORK, demand=path)
    items = pd.DataFrame({"item": ["Oslo", "Bergen", "Umea"], "size": 1})
    assert read_scenario(NETWORK, demand=FAULTS / "demand-traffic-matrix.csv", items=items).total_load == 19


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("node,news,Total,Sum\nOslo,10,7,1\nBergen,5,9,2", 34),
        ("node,item,load\nOslo,Total Recall,10\nOslo,news,10\nBergen,comments,4", 24),
        ("node,comments,index,en,id,no\nOslo,1,70,50,3,90\nBergen,2,40,60,4,80", 400),
        ("node,x,y,z\nOslo,1,4,7\nBergen,2,5,8\nUmea,3,6,9", 45),
        ("node,x,y\nOslo,1,1\nBergen,1,1\nUmea,2,2", 8),
        ("node,101,102,103\nOslo,5,6,7\nBergen,1,9,2", 30),
        ("Ort,101,102,103\nOslo,5,6,7\nBergen,1,9,2", 30),
    ],
    ids=range(7),
)
def test_these_are_items(file, text, total):
    assert read_scenario(NETWORK, demand=file(text)).total_load == total


@pytest.mark.parametrize(
    ("text", "name", "total"),
    [
        ("node,news,films,sport\nOslo,10,20,30", "sport", 60),
        ("node,item,load\nOslo,news,10\nOslo,films,20\nOslo,Total Recall,30", "'Total Recall'", 60),
        ("node,news,films,sport\nOslo,50,30,20\nBergen,685,411,274\nUmea,35,21,14", "news", 1540),
    ],
)
def test_a_coincidence_is_asked_about(file, settled, text, name, total):
    assert settled(f"keep={name}", NETWORK, demand=file(text)).total_load == total
    assert settled(f"skip={name}", NETWORK, demand=file(text)).total_load == total / 2


def test_listed_items_are_no_totals_and_a_mistyped_node_is_none(file):
    items = file("item,size\nnews,1\nfilms,2\nsport,4", "items.csv")
    assert (
        read_scenario(NETWORK, demand=file("node,news,films,sport\nOslo,10,20,30"), items=items).total_load
        == 60
    )
    with pytest.raises(ScenarioError, match='Did you mean "Umea"'):
        read_scenario(NETWORK, demand=file("node,news\nOslo,17\nBergen,24\nUmeaa,41"))


def test_totals_among_items_and_sites(file, settled):
    assert [item.id for item in read_scenario(NETWORK, items=FAULTS / "items-total-row.csv").items] == [
        "news",
        "films",
    ]
    with_totals = read_scenario(
        NETWORK, items=FAULTS / "items-total-row.csv", demand=FAULTS / "demand-subtotals.csv"
    )
    assert loads(with_totals) == RIGHT
    assert len(read_scenario(NETWORK, items=file("item,size\nnews,121\nfilms,2400\nIomlán,2521")).items) == 2
    assert len(settled("keep=z", NETWORK, items=file("item,size\nx,1\ny,2\nz,3")).items) == 3
    sites = file("Standort,storage,processing\nOslo,100,7\nBergen,200,9\nIomlán,300,16")
    assert [node.storage for node in read_scenario(NETWORK, sites=sites, origin=[]).nodes] == [100, 200, None]


def test_items_and_sites_in_other_words(file, settled):
    assert (
        settled("item=Titel size='Größe (MB)'", NETWORK, items=file("Titel;Größe (MB)\nnews;12"))
        .items[0]
        .size
        == 12
    )
    assert settled("storage=Speicher", NETWORK, sites=file("Ort,Speicher\nBergen,9")).nodes[1].storage == 9


@settings(max_examples=40)
@given(
    st.integers(0, 2**31),
    st.lists(st.integers(1, 4), min_size=2, max_size=4).filter(lambda sizes: max(sizes) > 1),
    st.sets(st.sampled_from(["subtotals", "total", "total row", "mirrored", "long", "rounded"])),
)
def test_totals_are_found_without_their_names(seed, sizes, form):
    """A pivot table over groups of items, in which every name is meaningless."""
    values = (
        np.random.default_rng(seed).uniform(100, 9000, (3, sum(sizes))).round(3 if "rounded" in form else 0)
    )
    leaves = pd.DataFrame(values, ["Oslo", "Bergen", "Umea"], [f"y{n}" for n in range(sum(sizes))])
    parts = []
    for group, names in enumerate(np.split(leaves.columns.to_numpy(), np.cumsum(sizes)[:-1])):
        parts += [leaves[names]] + [leaves[names].sum(axis=1).rename(f"g{group}")] * ("subtotals" in form)
    table = pd.concat(parts + [leaves.sum(axis=1).rename("q")] * ("total" in form), axis=1)
    if "total row" in form:
        table.loc["w"] = table.sum()
    table = table.round().iloc[:, :: -1 if "mirrored" in form else 1]
    if "long" in form:
        table = table.stack().rename_axis(["node", "item"]).rename("load").reset_index()
    assert loads(read_scenario(NETWORK, demand=table)) == leaves.round().to_dict("index")
