"""The method `refined`: prices point to good sites and caches, local search improves them, and prices bound the rest."""

import numpy as np

from .._plan import Bound, Plan, with_bound
from .._workload import random_stream
from . import greedy
from .deliveries import to_plan
from .packings import full_packings
from .pricing import Market, Quote, price
from .problem import Caches, Problem
from .search import Search,K
import time

def dive(problem, packings, spare, quote, rounds, sites=None):
    if sites is None:
        sites, free, slots = list(problem.pinned), list(problem.free), problem.slots
        while slots:
            free.sort(key=lambda v: -quote.opened[v])
            take = max(1, min(slots, int((quote.opened[free] > 0.8).sum())))
            sites, slots = sites + free[:take], slots - take
            free = [v for i, v in enumerate(free[take:]) if i < 2 * slots or slots and quote.opened[v] > 0.01]
            quote = price(Market(problem, sites, free, slots, packings, spare), rounds, quote, K('FS',0.2))
    fixed = {}
    while len(fixed) < len(sites):
        v = min((v for v in sites if v not in fixed), key=lambda v: (quote.cached[v] * (1 - quote.cached[v])).sum())
        fixed[v] = problem.fill(v, np.lexsort((-problem.demand.sum(axis=0), -quote.cached[v])))
        known = {**packings, **{v: held[None] for v, held in fixed.items()}}
        quote = price(Market(problem, sites, [], 0, known, spare), rounds, quote, K('FC',0.1))
    return fixed, quote


def solve(problem: Problem, seed: int = 0, progress: bool = False, heuristic_turns: int = 100_000) -> Plan:
    t0=time.process_time()
    def log(*a):
        if K('V',0): print(f'{time.process_time()-t0:.2f}',*a, search.best and (search.best.served*problem.unit,search.best.latency/problem.total,len(search.costs),search.effort),flush=True)
    packings = full_packings(problem, int(K('PK',1000)))
    most = problem.ceiling
    market = Market(problem, problem.pinned, problem.free, problem.slots, packings, problem.total - most)
    rounds=int(K('R',150))
    quote = price(market, rounds)
    sites = sorted(problem.free, key=lambda v: -quote.opened[v])[: max(int(K('NS',12)), 2 * problem.slots)]
    search = Search(problem, sites, packings, K('E',25000), lambda: None)
    log('priced',quote.bound/problem.total)
    caches, q = dive(problem, packings, market.spare, quote, int(K('RD',20)))
    log('dived',q.bound/problem.total)
    for v in caches:
        if v not in search.row: search = Search(problem, search.sites+[v], packings, search.effort, lambda: None)
    current = search.evaluate(caches, q.prices)
    log('routed')
    search.descend(current)
    log('descended')
    random = random_stream(seed, "search")
    while search.may_go_on and caches:
        if search.best.served > most*(1-1e-9) and search.best.latency < quote.bound*K('STOP',1.01): break
        caches = dict(search.best.caches)
        a,b = random.permutation(list(caches))[[0,-1]]
        kind = random.rand()
        free=[v for v in search.sites if v not in caches]
        if kind < K('K1',.3) and a!=b:
            caches[a],caches[b]=problem.fill(a,np.argsort(~caches[b],kind='stable')),problem.fill(b,np.argsort(~caches[a],kind='stable'))
        elif kind < K('K2',.7) and free:
            v=free[int(np.argmax((quote.opened[free]+.05)*random.exponential(size=len(free))))]
            old=caches.pop(a); caches[v]=problem.fill(v,np.lexsort((random.rand(problem.items),~old)))
        else:
            for v in {a,b}: caches[v]=problem.fill(v,np.argsort(-(quote.cached[v]/max(quote.opened[v],1e-9)+.05)*random.exponential(size=problem.items),kind='stable'))
        search.descend(search.evaluate(caches, search.best.prices))
        log('kick')
    best=search.best
    plan = to_plan(problem, "refined", best.caches, best.deliveries())
    log('plan')
    return with_bound(plan,Bound(most*problem.unit,quote.bound/problem.total if best.served>most*(1-1e-9) else 0))
