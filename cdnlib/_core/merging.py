"""Users at the same node are alike to the network, so a solver can treat them as one."""

from collections import Counter, defaultdict

from .scenario import Scenario, User


def merge_users(scenario: Scenario) -> Scenario:
    """The scenario with one user at each node, who asks for all that its users did."""
    loads: dict[str, Counter[str]] = defaultdict(Counter)
    for user in scenario.users:
        loads[user.node].update(user.load)
    merged = [User(node, node, load) for node, load in loads.items()]
    return scenario.replace(users=merged)
