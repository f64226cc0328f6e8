"""Notebook 10 keeps its code in its cells, so these tests take it from there, by their tags."""

import re
from pathlib import Path
from types import ModuleType

import nbformat
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import cdnlib
from cdnlib import ScenarioError

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "notebooks/10_when_demand_moves.ipynb"
PUBLIC = ROOT.parent / "shared/data/public"
CELLS = nbformat.read(NOTEBOOK, 4).cells
MANUAL = (ROOT / "docs/own-demand.md").read_text(encoding="utf-8")


def notebook(*tags, **parameters):
    """The notebook as a module, after its setup, its definitions and the cells with these tags."""
    module = ModuleType("notebook")
    module.shown = []
    for cell in CELLS:
        own = set(cell.metadata.get("tags", ()))
        if own & {"parameters", "setup", "definitions", *tags}:
            exec(cell.source, vars(module))
        module.display = lambda thing: module.shown.append(str(getattr(thing, "data", thing)))
        if "parameters" in own:
            vars(module).update(parameters)
    return module


@pytest.fixture(scope="module")
def nb():
    return notebook()


def public(name):
    if not (PUBLIC / name).exists():
        pytest.skip(f"../shared/data/public/{name} is absent")
    return str(PUBLIC / name)


def written(folder, text):
    path = folder / "mine.csv"
    path.write_text(text, encoding="utf-8")
    return str(path)


def test_the_default_drift_is_that_of_the_charts(nb):
    spotify, generated = np.array(re.findall(r"\| ([\d.]+) \| ([\d.]+) \|", MANUAL), float).T
    shares = nb.popularity(0, 5, 2000, nb.drift)
    in_top = shares >= np.sort(shares)[..., [-nb.TOP]]
    later = [(in_top[: len(shares) - age] * shares[age:]).sum(axis=2).mean() for age in (0, 1, 4, 12)]
    one_list = np.sort(shares.mean(axis=1))[:, -nb.TOP :].sum(axis=1).mean()
    assert generated == pytest.approx(100 * np.array([*later, one_list]), abs=0.05)
    assert generated == pytest.approx(spotify, abs=1.5)


def above_plan(name, *index):
    """Each policy's (columns) latency above the plan's, in per cent, from the committed latencies."""
    runs = pd.read_csv(ROOT / f"figures/moves_{name}.csv")
    ms = runs.pivot_table("mean_latency_ms", [*index, "lifetime", "seed"], "policy")
    return 100 * (ms.div(ms["Planned, with neighbours"], axis=0) - 1)


def test_the_committed_contest_bears_out_the_answer():
    above = above_plan("contest", "drift", "origin_ms")
    learners = above.drop(columns=["Planned, with neighbours", "Planned alone"])
    assert learners.shape[1] == 3 * 3
    for origin_ms in (10, 40):
        weekly, monthly = above.loc[0.06, origin_ms, 1], above.loc[0.06, origin_ms, 4]
        assert (monthly[["Fading LFU", "LRU", "LFU", "Planned alone"]] > 0).all(axis=None)
        assert (weekly["Fading LFU, with neighbours"] > 0).all()
        assert abs(monthly["Fading LFU, with neighbours"].mean()) < 2.5
        assert abs(weekly["Fading LFU, avoiding duplicates"].mean()) < 2.5
        assert (monthly["Fading LFU, avoiding duplicates"] < 0).all()


def test_like_with_like_the_drift_decides_which_caches_beat_a_monthly_plan():
    above = above_plan("contest", "drift", "origin_ms")
    learners = above.drop(columns=["Planned, with neighbours", "Planned alone"])
    behind = pd.DataFrame(
        {name: own if "," in name else own - above["Planned alone"] for name, own in learners.items()}
    )
    monthly = behind.loc[0.06].xs(4, level="lifetime")
    assert (monthly[["Fading LFU", "Fading LFU, avoiding duplicates"]] < 0).all(axis=None)
    assert (monthly.filter(regex="^L[RF]U") > 0).all(axis=None)
    fast = behind.loc[0.2].xs(4, level="lifetime").groupby("origin_ms").mean()
    assert (fast.filter(like="LRU") < 0).all(axis=None)
    assert (behind.loc[0].groupby(["origin_ms", "lifetime"]).mean() > 0).all(axis=None)


def test_the_small_contest_is_a_part_of_the_stored_one():
    """nbval solves the small one, so a change to the caches that leaves the stored one stale is noticed."""
    small, large = (pd.read_csv(ROOT / f"figures/moves_{name}.csv") for name in ("small_contest", "contest"))
    both = small.merge(large.query("drift == 0.06 and origin_ms == 10"), on=["seed", "lifetime", "policy"])
    assert len(both) == 5 * 4 * 11
    assert list(both.mean_latency_ms_x) == pytest.approx(list(both.mean_latency_ms_y))


def test_a_learning_cache_is_drawn_against_the_plan_that_gets_the_same_help(nb):
    ms = dict.fromkeys(nb.MATCHES["Replicas share"], 6) | {
        nb.PLAN: 5,
        nb.PLAN_ALONE: 10,
        "Fading LFU": 9,
        "LRU": 12,
    }
    rows = pd.DataFrame({"policy": list(ms), "mean_latency_ms": ms.values(), "lifetime": 1, "seed": 0})
    alone, sharing = nb.like_with_like(rows).values()
    assert list(alone.above_plan) == pytest.approx([0, -10, 20])
    assert list(sharing.above_plan) == pytest.approx([0, 20, 20, 20])


def test_the_manuals_other_settings_favour_the_plan_unless_caches_avoid_duplicates():
    names = vars(notebook())
    exec(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[-1], names)
    assert (names["changed"].loc["Fading LFU, with neighbours"] > 0).all()
    assert (names["changed"].loc["Fading LFU, avoiding duplicates"] < 0).all()


def test_a_distant_origin_adds_its_delay_to_every_miss_and_changes_nothing_else(nb):
    near, far = nb.backbone(0), nb.backbone(0, origin_ms=10)
    from_near, from_far = (nb.latencies(network, network.origins).iloc[:, 0] for network in (near, far))
    assert list(from_far[from_near.index]) == pytest.approx(list(from_near + 10))
    assert set(far.candidates) == {*near.candidates, "Brussels"} and far.users == near.users
    assert {node.storage for node in far.nodes if not node.origin} == {nb.TOP}


# The policies


@pytest.mark.parametrize(
    ("cache", "misses"),
    [
        ({"slots": 10}, [22346, 18910]),
        ({"slots": 100}, [9892, 8289]),
        ({"slots": 500}, [3996, 3635]),
        ({"cache_bytes": 2_000_000}, [11589, 8127]),
        ({"cache_bytes": 8_000_000}, [6878, 5595]),
    ],
)
def test_the_nasa_log_gives_the_misses_of_libcachesim(cache, misses):
    totals = pd.DataFrame(notebook("own", log_file=public("nasa/requests.csv"), **cache).totals).round(1)
    assert list(totals.Misses[["LRU", "LFU"]]) == misses
    if cache == {"slots": 100}:
        assert list(totals["Hits in 2nd half (%)"][["LRU", "Planned on the first half"]]) == [
            65.9,
            73.9,
        ]


def slowly(items, sizes, room, by_count):
    """Either policy by its definition: look at every held item to find the one to evict."""
    held = {}
    for now, (item, size) in enumerate(zip(items, sizes, strict=True)):
        yield item in held
        if item in held:
            held[item] = held[item][0] + by_count, now, held[item][2]
        elif size <= room:
            while sum(entry[2] for entry in held.values()) + size > room:
                del held[min(held, key=held.get)]
            held[item] = 0, now, size


def fading_slowly(items, sizes, room, half_life):
    """Every count fades at every request."""
    held, counts = {}, {}
    for item, size in zip(items, sizes, strict=True):
        yield item in held
        counts = {other: count / 2 ** (1 / half_life) for other, count in counts.items()}
        counts[item] = counts.get(item, 0) + 1
        kept = dict(held)
        for other in sorted(held, key=counts.get):
            if sum(kept.values()) + size > room and counts[other] < counts[item]:
                del kept[other]
        if item not in held and sum(kept.values()) + size <= room:
            held = kept | {item: size}


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 6)), max_size=60), st.integers(1, 12))
@example([(0, 2), (0, 2), (0, 2), (1, 2), (2, 4), (1, 2), (3, 2), (3, 2), (3, 2), (3, 2)], 4)
def test_the_policies_follow_their_definitions(nb, requests, room):
    items, sizes = [item for item, _ in requests], [size for _, size in requests]
    for cache, right in (
        (nb.LRU(room), slowly(items, sizes, room, by_count=False)),
        (nb.LFU(room), slowly(items, sizes, room, by_count=True)),
        (nb.FadingLFU(room, 7.3), fading_slowly(items, sizes, room, 7.3)),
    ):
        assert list(map(cache.ask, items, sizes)) == list(right)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 99)), max_size=40), st.integers(1, 4))
def test_a_readers_cache_evicts_its_lowest_rank_even_if_ranks_fall(nb, requests, room):
    cache, held = nb.Cache(room), {}
    for item, rank in requests:
        cache.new_rank = lambda item, rank=rank: rank
        cache.ask(item)
        if item not in held and len(held) == room:
            del held[min(held, key=lambda other: (held[other], other))]
        held[item] = rank
        assert cache.held.keys() == held.keys()


def test_counts_do_not_overflow_in_a_long_log(nb):
    cache = nb.FadingLFU(1, 1)
    assert sum(map(cache.ask, "a" * 5000 + "b" * 5000)) > 9995


def test_a_cache_planned_alone_takes_the_most_requests_for_its_room(nb):
    sizes = {"huge": 11, "large": 8, "small": 2, "tiny": 1}
    items = ["huge"] * 20 + ["large"] * 3 + ["small", "tiny"]
    assert nb.planned_alone(items, [sizes[item] for item in items], 10).held == {"small", "tiny"}


# The studies


@pytest.mark.parametrize("method", ["milp", "slg-uvp-server"])
def test_without_drift_a_replayed_plan_has_its_own_latency(nb, method):
    network, steady = nb.backbone(1), nb.generated(1, future=1, drift=0)
    plan = nb.make_plan(nb.during(network, steady, 0), method)
    caches = {site: nb.Planned(held) for site, held in plan.caches.items()}
    waits = pd.Series(nb.replay(network, caches, nb.draw_requests(steady, 1, 20_000), nb.with_neighbours))
    assert abs(waits.mean() - plan.mean_latency_ms) < 4 * waits.sem()


NODES = [cdnlib.Node("origin", origin=True), cdnlib.Node("city", storage=1), cdnlib.Node("town", storage=1)]
LINKS = [cdnlib.Link("origin", "city", 10), cdnlib.Link("city", "town", 3)]
LINE = cdnlib.Scenario(replicas=1, nodes=NODES, links=LINKS, items=[], users=[])
HIT_MS, MISS_MS = 2, 12


def on_the_line(*loads):
    """The demand of one city, 10 ms from the origin, with room for one item."""
    rows = [(period, "city", *asked) for period, load in enumerate(loads) for asked in load.items()]
    return pd.DataFrame(rows, columns=["period", "node", "item", "load"])


def contest_on(nb, demand):
    log = nb.draw_requests(demand, 0)
    rows = pd.DataFrame(nb.scores(LINE, nb.plan_from(LINE, log, "milp"), log, nb.LEARNERS, nb.HALF_LIFE))
    return rows.groupby("policy").mean_latency_ms.last()


@pytest.mark.parametrize(
    ("rule", "waits"),
    [
        ("alone", [15, 12, 2, 12, 15, 15]),
        ("with_neighbours", [15, 5, 2, 12, 5, 15]),
        ("avoiding_duplicates", [15, 5, 5, 12, 5, 2]),
    ],
)
def test_who_serves_a_request_and_who_keeps_a_copy(nb, rule, waits):
    log = pd.DataFrame({"node": ["town", "city", "city", "city", "town", "town"], "item": [*"aaabba"]})
    assert list(nb.replay(LINE, {"city": nb.LRU(1), "town": nb.LRU(1)}, log, getattr(nb, rule))) == waits


def test_only_a_fresh_plan_sees_the_period_that_it_is_judged_on(nb):
    demand = on_the_line(*({f"new in {period}": 1} for period in range(4)))
    aged = pd.DataFrame(nb.ageing(LINE, demand, "milp")).set_index("policy")
    for old in ("Old plan", "Old plan of the paper's heuristic"):
        assert list(aged.mean_latency_ms[old]) == [HIT_MS, *[MISS_MS] * 3]
        assert list(aged.loss[old]) == [0, 500, 500, 500]
    assert set(aged.loss["Old sites, new caches"]) == {0}
    ms = contest_on(nb, demand)
    assert ms["Planned alone"] == ms["Planned, with neighbours"] == MISS_MS
    assert ms["LRU"] == pytest.approx(HIT_MS + 10 / 5000) and ms["LRU"] < ms["Fading LFU"] < HIT_MS + 0.1


def test_every_policy_has_the_same_warm_up(nb):
    assert list(contest_on(nb, on_the_line({"a": 1}, {"a": 1}))) == [HIT_MS] * 11


# The reader's files


def test_the_wikipedia_table_misses_a_month_and_hardly_ages(tmp_path):
    nb = notebook(
        "own", demand_file=public("wikipedia/views-by-month.csv"), slots=3, seeds=1, horizon=2, out=tmp_path
    )
    assert "lacks 1 of its 46 periods" in " ".join(nb.shown)
    assert nb.table.groupby("period").load.sum().to_numpy() == pytest.approx(1)
    assert pd.read_csv(tmp_path / "own_ageing.csv").query("policy == 'Old plan'").loss.between(-1e-3, 5).all()


def test_a_table_with_other_nodes_a_gap_and_items_that_come_and_go(tmp_path):
    rows = [
        f"{period},{node},{item},{load * 10**period}"
        for period in (1, 2, 4)
        for node in ("São Paulo", "a|b $1$")
        for item, load in [(f"news {period}", 3), ("classic", 2)]
    ]
    path = written(tmp_path, "\n".join(["period,node,item,load", *rows]))
    shown = " ".join(notebook("own", demand_file=path, slots=1, out=str(tmp_path)).shown)
    assert "a star stands in" in shown and "lacks 1 of its 4 periods" in shown
    assert {figure.stem for figure in tmp_path.glob("own_*.png")} == {"own_ageing", "own_contest"}
    aged = pd.read_csv(tmp_path / "own_ageing.csv").set_index(["policy", "age"]).loc["Old plan", 3]
    assert aged.mean_latency_ms == 12 and aged.loss > 0


def test_one_period_gets_a_plan_and_no_comparison(tmp_path):
    path = written(tmp_path, "period,node,item,load\nnow,berlin,a,1\nnow,Milan,b,2")
    shown = " ".join(notebook("own", demand_file=path).shown)
    assert "With one period" in shown and "star" not in shown and "Berlin" in shown


def test_each_node_of_a_log_has_its_own_cache_and_large_items_stay_out(tmp_path):
    rows = "3,A,x,5\n1,A,x,5\n2,B,x,5\n2,A,film,99\n4,A,film,99\n"
    nb = notebook("own", log_file=written(tmp_path, "time,node,id,size\n" + rows), cache_bytes=10)
    assert all(list(nb.hits[policy]) == [0, 0, 0, 1, 0] for policy in ("LRU", "LFU", "Fading LFU"))
    assert "2 requests are for an item that is larger" in " ".join(nb.shown)


def test_requests_of_unknown_size_are_left_out_only_where_sizes_matter():
    nb, log = notebook("own"), pd.DataFrame({"item": [*"ababc"], "size": [5, np.nan, 5, np.nan, 5]})
    assert list(nb.hits_in(nb.with_sizes(log), 2)["LRU"]) == [0, 0, 1, 1, 0] and not nb.shown
    nb.cache_bytes = 10
    assert list(nb.hits_in(nb.with_sizes(log), 10)["Fading LFU"]) == [0, 1, 0]
    assert "no size for 2 of its requests" in " ".join(nb.shown)


def test_advice_names_a_parameter_that_settles_it(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time,thing\n1,41\n2,42\n3,41\n")
    log = {"log_file": str(path)}
    with pytest.raises(ScenarioError, match=r'columns=\{"item": '):
        notebook(**log)
    assert list(notebook(**log, columns={"item": "thing"}).own_log.item) == ["41", "42", "41"]
    both = {**log, "demand_file": written(tmp_path, "period;node;item;load\n1;Paris;x;1.234")}
    reading = {}
    for name, options in (("log_file", {"columns": {"item": "thing"}}), ("demand_file", {"decimal": ","})):
        with pytest.raises(ScenarioError, match=rf'{min(options)}=.*\n.*reading = \{{"{name}": dict'):
            notebook(**both, reading=reading)
        reading[name] = options
    assert list(notebook(**both, reading=reading).own_demand.load) == [1234]


@pytest.mark.parametrize(
    ("parameters", "text", "message"),
    [
        ({"slots": 0}, "", "slots must be a whole number"),
        ({"slots": 2.5}, "", "slots must be a whole number"),
        ({"drift": 1.5}, "", "drift must be a number from 0 to 1"),
        ({"log_file": None, "cache_bytes": 9}, "item\na\n", "cache_bytes needs .* size"),
        ({"log_file": None}, "item,size\na,-1\n", "mine.csv, line 2"),
        ({"demand_file": None}, "period,node,item,load\n1,Paris,a,0\n", "mine.csv: every load is 0"),
        ({"demand_file": None, "topology": "cost239"}, "period,node,item,load\n1,Pariss,a,1\n", "Paris"),
        ({"demand_file": None, "origin_node": "Pariss"}, "period,node,item,load\n1,Milan,a,1\n", "Paris"),
    ],
)
def test_bad_input_is_refused_before_any_study(tmp_path, parameters, text, message):
    path = written(tmp_path, text)
    with pytest.raises(ScenarioError, match=message):
        notebook(**{name: path if value is None else value for name, value in parameters.items()})


def test_a_log_and_a_table_on_a_network_of_ones_own(tmp_path):
    links, demand, log = (tmp_path / name for name in ("links.csv", "demand.csv", "log.csv"))
    links.write_text("a,b,delay_ms,capacity\nHub,East,4,0.001\nHub,West,6,0.001\n")
    demand.write_text("period,node,item,load\n1,East,a,5\n1,West,b,1\n2,East,b,7\n2,West,b,2\n")
    log.write_text("item\n" + "a\nb\na\nc\n" * 5)
    files = {"topology": str(links), "demand_file": str(demand), "log_file": str(log)}
    nb = notebook("own", slots=2, **files)
    assert (nb.totals["Requests"]["LRU"], nb.totals["Misses"]["LRU"]) == (20, 11)
    assert sum(shown.startswith("Figure(") for shown in nb.shown) == 3
