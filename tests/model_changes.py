"""Ways in which a reader might change a model. Each takes the model and a source of random choices."""

from dataclasses import replace
from itertools import count

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

CHANGES = []
_numbers = count()


def change(function):
    CHANGES.append(function)
    return function


def add(m, component):
    m.add_component(f"mine_{next(_numbers)}", component)
    return component


def require(m, relation):
    return add(m, pyo.Constraint(expr=relation))


def sites(m):
    return list(m.scenario.candidates)


def items(m):
    return [item.id for item in m.scenario.items]


def one_of(random, component):
    return random.choice(list(component.values()))


def some_of(random, component, most=4):
    members = list(component.values())
    return random.sample(members, min(len(members), random.randint(1, most)))


def sent_by(m, v):
    return sum(m.sent[:, v, :])


def any_equation(m, random):
    names = ["storage", "serve_if_cached", "serve_if_placed", "cache_if_placed", "demand", "link_capacity"]
    names += ["replica_processing", "origin_processing", "server_count", "origin_holds_all", "origin_placed"]
    return random.choice(
        [m.component(name) for name in names if m.component(name) and len(m.component(name))]
    )


def aim(m, expression, sense):
    for objective in m.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    add(m, pyo.Objective(expr=expression, sense=sense))
    m.has_own_objective = True
    m.in_turn = None  # Or the parts of the objective, in the order of their weights.


@change
def budget(m, random):
    unit = random.choice([1, 1, 1e-3, 1e4])
    cost = sum(unit * random.choice([0, 1, 1, 2, 3]) * m.placed[v] for v in sites(m))
    require(m, cost + unit * m.placed[m.scenario.origins[0]] <= unit * random.choice([1, 2, 3, 4]))


@change
def fix_decisions(m, random):
    for variable in some_of(random, random.choice([m.placed, m.cached]), 2):
        variable.fix(random.choice([0, 1, 1]))


@change
def bound_decisions(m, random):
    variable = one_of(random, random.choice([m.placed, m.cached]))
    variable.setlb(random.choice([0.3, 1])) if random.random() < 0.5 else variable.setub(
        random.choice([0, 0.7])
    )


@change
def limit_loads(m, random):
    for variable in some_of(random, random.choice([m.sent, m.flow]), 8):
        variable.fix(0) if random.random() < 0.5 else variable.setub(random.choice([0, 0.1, 0.5]))


@change
def force_a_load(m, random):
    variable, load = one_of(random, m.sent), random.choice([0.01, 0.1, 0.25])
    variable.fix(load) if random.random() < 0.5 else variable.setlb(load)


@change
def cache_together(m, random):
    a, b = random.sample(items(m), 2)
    for v in sites(m):
        first, second = m.cached[v, a], m.cached[v, b]
        require(m, random.choice([first == second, first == second, first <= second, first + second <= 1]))


@change
def place_together(m, random):
    a, b = (m.placed[v] for v in random.sample(sites(m), 2))
    require(m, random.choice([a == b, a <= b, a + b <= 1, a + b >= 1, a + b == 1, 2 * a <= b]))


@change
def count_copies(m, random):
    for y in random.sample(items(m), 2):
        copies = sum(m.cached[v, y] for v in sites(m))
        require(m, random.choice([copies <= 1, copies >= 1, copies == 1, pyo.inequality(1, copies, 2)]))


@change
def count_items(m, random):
    for v in sites(m):
        weighted = sum(random.choice([1, 2, 3]) * m.cached[v, y] for y in items(m))
        require(m, random.choice([weighted <= 3, weighted <= 3 * m.placed[v], weighted >= 2 * m.placed[v]]))


@change
def whole_loads(m, random):
    component = random.choice([m.flow, m.flow, m.sent])
    for variable in component.values() if random.random() < 0.7 else some_of(random, component, 9):
        variable.domain = pyo.NonNegativeIntegers


@change
def relax_decisions(m, random):
    component = random.choice([m.placed, m.cached])
    for variable in component.values() if random.random() < 0.5 else some_of(random, component):
        variable.domain = pyo.UnitInterval


@change
def several_servers_at_a_site(m, random):
    for variable in m.placed.values():
        variable.domain = pyo.NonNegativeIntegers
        variable.setub(2)
    for v, row in m.replica_processing.items():
        row.set_value(sent_by(m, v) <= random.choice([0.5, 1]) * m.placed[v])


@change
def switch_off_an_equation(m, random):
    equation = any_equation(m, random)
    for part in [equation] if random.random() < 0.5 else some_of(random, equation):
        part.deactivate()


@change
def delete_rows(m, random):
    equation = any_equation(m, random)
    if equation.is_indexed():
        del equation[random.choice(list(equation))]


@change
def move_a_limit(m, random):
    factor, extra = random.choice([0.5, 1, 2, 3]), random.choice([0, 0.1, 1])
    for row in some_of(random, any_equation(m, random), 30):
        if row.has_ub():
            row.set_value(row.body <= factor * row.ub + extra)


@change
def rescale_a_left_side(m, random):
    factor = random.choice([0.25, 0.5, 2])
    for row in some_of(random, any_equation(m, random), 30):
        if row.has_ub():
            row.set_value(factor * row.body <= row.ub)


@change
def make_an_equation_tight(m, random):
    for row in some_of(random, any_equation(m, random), 2):
        if row.has_ub():
            row.set_value(random.choice([row.body == row.ub, row.body >= row.ub / 2]))


@change
def buy_more_of_a_limit(m, random):
    bought = add(m, pyo.Var(domain=random.choice([pyo.Reals, pyo.Integers]), bounds=(0, 2)))
    for row in any_equation(m, random).values():
        if row.has_ub():
            row.set_value(row.body <= row.ub + bought)
    aim(m, m.served - 0.01 * m.latency - random.choice([0.01, 0.3]) * bought, pyo.maximize)


@change
def replace_an_equation_under_its_name(m, random):
    m.del_component("storage")
    most = add(m, pyo.Param(initialize=0, mutable=True))
    m.storage = pyo.Constraint(sites(m), rule=lambda m, v: sum(m.cached[v, :]) <= most)
    most.set_value(random.choice([1, 2, 3]))


@change
def a_floor_for_each_receiver(m, random):
    share = random.choice([0.1, 0.3, 0.6])
    for (u, y), row in m.demand.items():
        if row.has_ub() and random.random() < 0.5:
            require(m, sum(m.sent[u, :, y]) >= share * row.ub)


@change
def equal_shares(m, random):
    share = add(m, pyo.Var(bounds=(0, 1)))
    for user in m.scenario.users:
        u = user.node if m.flow.dim() == 3 else user.id
        require(m, sum(m.sent[u, :, :]) >= share * sum(user.load.values()))
    if random.random() < 0.5:
        aim(m, share, pyo.maximize)


@change
def one_server_for_each_receiver(m, random):
    receivers = sorted({u for u, _, _ in m.sent})
    uses = add(m, pyo.Var(receivers, list(m.placed), domain=pyo.Binary))
    for u in receivers:
        require(m, sum(uses[u, :]) <= 1)
        for v in m.placed:
            require(m, sum(m.sent[u, v, :]) <= 20 * uses[u, v])


@change
def a_least_load_for_a_replica(m, random):
    for v in sites(m):
        require(m, sent_by(m, v) >= random.choice([0.2, 0.6]) * m.placed[v])


@change
def whole_machines_in_a_block(m, random):
    block = add(m, pyo.Block(concrete=True))
    block.machines = pyo.Var(sites(m), domain=pyo.RangeSet(0, 3))
    block.run = pyo.Constraint(sites(m), rule=lambda block, v: sent_by(m, v) <= block.machines[v] / 2)
    block.few = pyo.Constraint(expr=sum(block.machines.values()) <= 2.5)
    if random.random() < 0.3:
        block.deactivate()


@change
def limit_the_totals(m, random):
    total = m.scenario.total_load
    options = [
        m.served <= total / 3,
        m.served >= total / 2,
        m.served == total / 4,
        m.latency <= 2.5 * m.served,
    ]
    require(m, random.choice(options))


@change
def limit_the_traffic(m, random):
    require(m, sum(some_of(random, m.flow, 40)) <= random.choice([0, 0.2, 1]))


@change
def any_row_at_all(m, random):
    variables = [v for part in (m.placed, m.cached, m.sent) for v in some_of(random, part, 2)]
    total = sum(random.choice([-2, -1, 0.5, 1, 3]) * variable for variable in random.sample(variables, 2))
    limit = random.choice([0, 0, 0, 0.5, 1])
    require(m, random.choice([total <= limit, total >= limit, total == limit]))


@change
def either_or(m, random):
    a, b = random.sample(sites(m), 2)
    add(m, Disjunction(expr=[[sent_by(m, a) <= 0.2], [sent_by(m, b) <= 0.1]]))
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=30)


@change
def a_cost_in_steps(m, random):
    load, cost = add(m, pyo.Var(bounds=(0, 30))), add(m, pyo.Var())
    require(m, load == sent_by(m, random.choice(list(m.placed))))
    points = {"pw_pts": [0, 0.5, 1, 30], "f_rule": [0, 0.4, 0.45, 40]}
    add(m, pyo.Piecewise(cost, load, pw_constr_type="EQ", pw_repn="INC", **points))
    aim(m, m.served - cost, pyo.maximize)


@change
def priced_decisions(m, random):
    cost = sum(random.choice([-0.1, 0.1, 0.4, 1]) * x for x in (*m.placed.values(), *m.cached.values()))
    aim(m, cost - m.served + random.choice([0, 100]), pyo.minimize)


@change
def a_real_weight_on_latency(m, random):
    aim(m, m.served - random.choice([0, 0.05, 0.3]) * m.latency, pyo.maximize)


@change
def the_least_busy_server(m, random):
    peak = add(m, pyo.Var())
    for v in m.placed:
        require(m, sent_by(m, v) <= peak)
    require(m, m.served >= m.scenario.total_load / 4)
    aim(m, peak, pyo.minimize)


@change
def favour_some_requests(m, random):
    m.served.expr += sum(some_of(random, m.sent, 20))


@change
def a_delay_for_each_replica(m, random):
    m.latency.expr += sum(random.choice([0.5, 3]) * m.placed[v] for v in sites(m))


@change
def a_penalty_on_unserved_load(m, random):
    """The penalty is so large that load comes first, so the plain solver can take the two parts in turn."""
    cost = random.choice([sum(m.placed.values()), sum(m.cached.values()), m.latency])
    penalty = 10.0 ** random.randint(6, 10)
    unserved = random.choice([m.scenario.total_load - m.served, -m.served])
    aim(m, penalty * unserved + cost, pyo.minimize)
    m.in_turn = [unserved, cost]


@change
def a_large_constant(m, random):
    [objective] = m.component_data_objects(pyo.Objective, active=True)
    if m.in_turn is None and m.has_own_objective:
        m.in_turn = [objective.expr * objective.sense.value]
    objective.set_value(objective.expr + random.choice([-1, 1]) * 10.0 ** random.randint(6, 18))


@change
def open_a_link_at_a_big_m(m, random):
    for ends in random.sample(list(m.scenario.arcs), 3):
        is_open = add(m, pyo.Var(domain=pyo.Binary))
        flows = m.flow[:, *ends] if m.flow.dim() == 3 else m.flow[:, :, *ends, :]
        require(m, sum(flows) <= 1000 * is_open)
        require(m, is_open + one_of(random, m.placed) <= 1)


@change
def limits_that_need_a_replica(m, random):
    for name in ("storage", "replica_processing"):
        for v, row in m.component(name).items():
            if row.has_ub() and not row.has_lb():
                row.set_value(row.body <= random.choice([0.7, 1, 1.5]) * row.ub * m.placed[v])


@change
def another_scenario(m, random):
    """The equations stay as they were built, so no cut may take its numbers from the scenario on trust."""
    nodes = [replace(node, storage=1, processing=0.1) for node in m.scenario.nodes]
    m.scenario = m.scenario.replace(nodes=nodes)
