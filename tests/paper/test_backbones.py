"""The paper's workload on topohub's networks."""

import pytest

from cdnlib import ScenarioError
from cdnlib.paper import backbone


def limits_of(scenario):
    [origin] = [node for node in scenario.nodes if node.origin]
    [(processing, storage)] = {(node.processing, node.storage) for node in scenario.nodes if not node.origin}
    [capacity] = {link.capacity for link in scenario.links}
    return {
        "link_capacity": capacity,
        "processing": processing,
        "origin_processing": origin.processing,
        "storage": storage,
    }


@pytest.mark.parametrize(("replicas", "processing", "capacity"), [(2, 25, 9), (4, 12, 4), (8, 6, 3)])
def test_the_limits_follow_from_the_replicas(replicas, processing, capacity):
    scenario = backbone("sndlib/geant", items=15, replicas=replicas)
    assert (len(scenario.nodes), len(scenario.links), len(scenario.users)) == (22, 36, 66)
    assert list(limits_of(scenario).values()) == [capacity, processing, 23, 450]


@pytest.mark.parametrize("value", [2.5, 0, None])
@pytest.mark.parametrize("limit", ["link_capacity", "processing", "origin_processing", "storage"])
def test_a_given_limit_changes_nothing_else(limit, value):
    usual = backbone("sndlib/polska", items=4, replicas=2)
    changed = backbone("sndlib/polska", items=4, replicas=2, **{limit: value})
    assert limits_of(changed) == {**limits_of(usual), limit: value}
    assert (changed.items, changed.users) == (usual.items, usual.users)


def test_repeated_names_become_distinct_and_a_plane_gives_no_coordinates():
    assert "London (2)" in [node.id for node in backbone("TopoZoo/bteurope", items=1, replicas=1).nodes]
    assert {node.lat for node in backbone("gabriel/10/0", items=1, replicas=1).nodes} == {None}


@pytest.mark.parametrize(
    ("network", "settings", "complaint"),
    [
        ("geant", {}, 'Did you mean "sndlib/geant"'),
        ("sndlib/france", {}, "those of a drawing"),
        ("sndlib/geant", {"storge": 1}, 'Did you mean "storage"'),
        ("sndlib/geant", {"link_capacity": -1}, "link_capacity must be at least 0"),
    ],
)
def test_bad_input_is_named(network, settings, complaint):
    with pytest.raises(ScenarioError, match=complaint):
        backbone(network, items=2, replicas=1, **settings)
