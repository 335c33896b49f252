"""Branch and bound on random fields, beside SCIP, and on a field that is too crowded for it.

All times, and so the time limits, are processor times, which other programs hardly change.
"""

import sys
import time
import warnings
from contextlib import suppress
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pyscipopt

import momentlib as ml
from momentlib.examples import obstacles
from momentlib.examples.obstacles import Disc

GAP, N, SPEED = 1e-3, 50, 0.1**0.5
PATIENCE = 240  # seconds for each solver, where the two are compared
DENSE = "dense" in sys.argv[1:]  # more and larger discs, in less room
REAL = 0.01  # a field has a real gap if its best path costs this share more than the relaxation
ROUNDING = 1e-6  # SCIP's paths break the constraints by this much, and so may cost a little less


def field(seed, count=None):
    """Up to eight discs that may overlap, drawn as in the playground's tests, or more densely."""
    rng = np.random.default_rng(seed)
    if DENSE or count:
        drawn = rng.uniform([-8, -2, 0.5], [-2, 2, 1.2], size=(count or rng.integers(2, 9), 3))
    else:
        drawn = rng.uniform([-8, -2, 0.3], [0, 2, 1.3], size=(rng.integers(1, 9), 3))
    return [Disc((east, north), radius) for east, north, radius in drawn]


def by_library(discs, **limit):
    """The plan and its seconds, after replaying its inputs."""
    x, u = ml.variables(n=2, m=2)
    problem = ml.System(np.eye(2), np.eye(2)), x @ x + u @ u
    rules = [u @ u <= SPEED**2, *(disc.constraint for disc in discs)]
    journey = {"horizon": N, "initial_mean": [-10, 0], "terminal_cost": 100 * (x @ x)}
    clock, began = SimpleNamespace(monotonic=time.process_time), time.process_time()
    with mock.patch("momentlib.branching.time", clock), warnings.catch_warnings(action="ignore"):
        plan = ml.branch_and_bound(*problem, rules, **journey | limit)
    seconds = time.process_time() - began
    path = np.cumsum(np.vstack([[-10, 0], plan.inputs]), axis=0)
    cost = (path[:-1] ** 2).sum() + (plan.inputs**2).sum() + 100 * path[-1] @ path[-1]
    assert np.isclose(cost, plan.cost) and np.linalg.norm(plan.inputs, axis=1).max() < SPEED + 1e-7
    assert min(disc.clearance(path).min() for disc in discs) > -1e-7
    return plan, seconds


def by_scip(discs):
    """Its cost, bound and seconds. Each variable gets its tightest box, and each step its cost."""
    model, costs = pyscipopt.Model(), []
    model.hideOutput()
    x = [[model.addVar(lb=c - t * SPEED, ub=c + t * SPEED) for c in (-10, 0)] for t in range(N + 1)]
    for t, (p, q) in enumerate(x):
        cost = 100 * (p**2 + q**2)
        if t < N:
            east, north = (model.addVar(lb=-SPEED, ub=SPEED) for _ in range(2))
            model.addConss([x[t + 1][0] == p + east, x[t + 1][1] == q + north])
            model.addCons(east**2 + north**2 <= SPEED**2)
            cost = p**2 + q**2 + east**2 + north**2
        costs.append(model.addVar())
        model.addCons(cost <= costs[-1])
        for disc in discs:
            model.addCons((p - disc.centre[0]) ** 2 + (q - disc.centre[1]) ** 2 >= disc.radius**2)
    model.setObjective(pyscipopt.quicksum(costs))
    model.setParams({"limits/gap": GAP, "limits/time": PATIENCE, "timing/clocktype": 1})
    began = time.process_time()
    model.optimize()
    return model.getPrimalbound(), model.getDualbound(), time.process_time() - began


def survey(seed):
    """The library's answer for a field, with its bound checked against `refine`."""
    plan, seconds = by_library(field(seed))
    with suppress(ml.RefinementError):
        assert plan.lower_bound <= ml.refine(obstacles.solve(field(seed)), starts=1).cost
    is_real = plan.cost > (1 + REAL) * plan.tree[0, 2]
    print(f"field {seed:2}: {len(plan.tree):4} nodes, {seconds:4.1f} s, gap {plan.gap:.2%}")
    return plan, seconds, is_real


def beside_scip(seed, plan, seconds):
    """The seconds of each, and whether each closes the gap. No bound may exceed either path."""
    if plan.gap > GAP:
        plan, seconds = by_library(field(seed), time_limit=PATIENCE)
    cost, bound, theirs = by_scip(field(seed))
    print(
        f"field {seed:2}: {plan.lower_bound:.2f} to {plan.cost:.2f} in {seconds:5.1f} s;", end=" "
    )
    print(f"SCIP {bound:.2f} to {cost:.2f} in {theirs:5.1f} s")
    assert plan.lower_bound <= cost * (1 + 10 * ROUNDING) and bound <= plan.cost * (1 + ROUNDING)
    closed = np.array([plan.gap, cost / bound - 1]) <= GAP * (1 + ROUNDING)
    return *np.where(closed, [seconds, theirs], PATIENCE), *closed


def crowded():
    plan, _ = by_library(field(0, count=20))
    first = plan.cost / plan.tree[0, 2] - 1
    print(f"twenty discs: {len(plan.tree)} nodes leave {plan.gap:.1%} of a gap of {first:.1%}")


def main():
    """The two are compared on the first ten fields with a real gap that either of them proves.

    Where only one does, the other's time counts as `PATIENCE`. Where neither does, there is no time
    to compare, so those fields are reported apart.
    """
    plans, seconds, is_real = zip(*map(survey, range(50)), strict=True)
    print(f"{sum(plan.gap <= GAP for plan in plans)} of 50 fields are proved (target 45)")
    results, neither = [], []
    for seed in np.flatnonzero(is_real):
        if len(results) < 10:
            result = beside_scip(seed, plans[seed], seconds[seed])
            (results if any(result[2:]) else neither).append(result)
    results = np.array(results)
    for name, rows in [
        ("either proves (target 1/3)", results),
        ("both prove", results[results[:, 2:].all(axis=1)]),
        ("SCIP proves in a minute", results[results[:, 1] < 60]),
        ("were tried, proved or not", np.vstack([results, *neither])),
    ]:
        ours, theirs = rows[:, :2].sum(axis=0)
        print(
            f"{len(rows)} that {name}: {ours:.0f} s, {ours / theirs:.2f} of SCIP's {theirs:.0f} s"
        )
    crowded()


if __name__ == "__main__":
    with ml.quiet():
        main()
