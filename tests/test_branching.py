"""`branch_and_bound`, against enumeration, closed forms and plain geometry."""

import itertools
import pickle
import time
import warnings
from types import SimpleNamespace
from unittest import mock

import clarabel
import cvxpy as cp
import numpy as np
import pytest

import momentlib as ml
from momentlib.examples.obstacles import Disc

x, u = ml.variables(n=2, m=2)
p, v = ml.variables(n=1, m=1)
PLANE, LINE = ml.System(np.eye(2), np.eye(2)), ml.System(1, 1)
BOX = (x[0] <= -6) | (x[0] >= -4) | (x[1] <= -1) | (x[1] >= 0.8)


def robot(keep_out, **options):
    """Chapter 7's."""
    journey = {"horizon": 50, "initial_mean": [-10, 0], "terminal_cost": 100 * (x @ x)}
    return ml.branch_and_bound(PLANE, x @ x + u @ u, [u @ u <= 0.1, *keep_out], **journey | options)


def short_gate(metre=1.0, price=1.0, origin=0.0, **options):
    """A gate that takes a few dozen small nodes."""
    y = x - origin
    discs = [y - np.multiply(centre, metre) for centre in ((-2, 0.7), (-2, -0.6))]
    rules = [u @ u <= 0.5 * metre**2, *(d @ d >= metre**2 for d in discs)]
    journey = {"horizon": 8, "initial_mean": np.add([-4 * metre, 0], origin)}
    return ml.branch_and_bound(PLANE, price * (y @ y + u @ u), rules, **journey | options)


@pytest.fixture(autouse=True, scope="module")
def processor_clock():
    """A busy machine must not bring the time limit nearer."""
    with mock.patch("momentlib.branching.time", SimpleNamespace(monotonic=time.process_time)):
        yield


@pytest.fixture(scope="module")
def exact():
    return short_gate(gap=1e-5)


def assert_proves(plan, optimum, gap=1e-3):
    rounding = 5e-6 * abs(optimum)
    assert max(plan.lower_bound, least_leaf(plan)) - rounding <= optimum <= plan.cost + rounding
    assert plan.cost - plan.lower_bound <= gap * abs(plan.lower_bound) and plan.gap <= gap


def least_leaf(plan):
    """The tree's own bound, which the plan's would hide if it were above the best path's cost."""
    return np.delete(plan.tree[:, 2], plan.tree[1:, 0].astype(int)).min()


def step_to(goal, rules, **options):
    """One free step from the origin: the nearest point to the goal that the rules allow."""
    (y, _), n = ml.variables(len(goal), len(goal)), len(goal)
    system, cost = ml.System(np.eye(n), np.eye(n)), (y - goal) @ (y - goal)
    journey = {"horizon": 1, "initial_mean": np.zeros(n), "terminal_cost": cost}
    return ml.branch_and_bound(system, 0, [rule.at(1) for rule in rules], **journey | options)


def test_the_gate():
    discs = [Disc((-5, 0.8)), Disc((-5, -0.8))]
    plan = robot([disc.constraint for disc in discs])
    assert_proves(plan, 1215.332)  # SCIP's
    path = np.cumsum(np.vstack([[-10, 0], plan.inputs]), axis=0)
    assert min(disc.clearance(path).min() for disc in discs) > -1e-7
    assert (plan.inputs**2).sum(axis=1).max() < 0.1 + 1e-8
    cost = (path[:-1] ** 2).sum() + (plan.inputs**2).sum() + 100 * path[-1] @ path[-1]
    assert cost == pytest.approx(plan.cost) and len(plan.tree) < 100


def test_the_best_path_stops_at_the_wall_and_none_arrives():
    wall, journey = (x[0] + 5) ** 2 >= 1, {"horizon": 50, "initial_mean": [-10, 0]}
    rules = [u @ u <= 0.1, x[0] <= -6]
    behind = ml.solve_finite_horizon(
        PLANE, x @ x + u @ u, rules, terminal_cost=100 * (x @ x), **journey
    )
    assert_proves(plan := robot([wall]), behind.cost)
    assert np.isfinite(plan.history[len(plan.history) // 2, 2])  # a path is known long before
    with pytest.raises(ml.InfeasibleError, match="every branch"):
        robot([wall], terminal_mean=[0, 0])


def test_the_box_to_a_gap_of_zero():
    plan = robot([BOX], gap=0)
    assert plan.cost == pytest.approx(1132.72, abs=0.005) and plan.gap <= 1e-6


def test_a_plant_with_inertia():
    A, B = np.kron([[1, 0.25], [0, 1]], np.eye(2)), np.kron([[0.25**2 / 2], [0.25]], np.eye(2))
    y, a = ml.variables(n=4, m=2)
    rules = [np.linalg.norm(y[:2] - centre) >= 1 for centre in ([-4, 0.7], [-4, -0.6])]
    rules += [a @ a <= 1, y[2:] @ y[2:] <= 1.5**2]
    journey = {"horizon": 32, "initial_mean": [-8, 0, 0, 0]}
    assert_proves(ml.branch_and_bound(ml.System(A, B), y @ y + a @ a, rules, **journey), 790.05)


@pytest.mark.parametrize("seed", range(6))
def test_moving_triangles_and_intervals_match_enumeration(seed):
    """A random plant, for which cvxpy solves a QP for each choice of a side at each step."""
    rng, steps = np.random.default_rng(seed), (1, 2, 3)
    A, f = np.eye(2) + rng.normal(size=(3, 2, 2)) / 3, rng.normal(size=(3, 2)) / 5
    angles = rng.uniform(0, 6) + np.array([0, 2, 4])
    normals, centres = np.c_[np.cos(angles), np.sin(angles)], rng.normal(size=(4, 2)) / 3
    a, b, c = (normal @ (x - centres) >= 0.6 for normal in normals)
    rules = [(a | b | c).at(iter(steps)), ((u[0] - 0.1) ** 2 >= 0.5).at(1), u @ u <= 4]
    plan = ml.branch_and_bound(
        ml.System(A, np.eye(2), f), x @ x + u @ u, rules, horizon=3, initial_mean=[1, 1], gap=0
    )
    X, U, side, faces = (
        cp.Variable((4, 2)),
        cp.Variable((3, 2)),
        cp.Parameter(),
        cp.Parameter((3, 2)),
    )
    fixed = [X[0] == 1, *(X[t + 1] == f[t] + A[t] @ X[t] + U[t] for t in range(3))]
    fixed += [cp.norm(U, axis=1) <= 2, side * (U[1, 0] - 0.1) >= 0.5**0.5]
    fixed += [faces[t - 1] @ (X[t] - centres[t]) >= 0.6 for t in steps]
    program, costs = cp.Problem(cp.Minimize(cp.sum_squares(X) + cp.sum_squares(U)), fixed), []
    for side.value, *chosen in itertools.product((-1, 1), normals, normals, normals):
        faces.value = np.array(chosen)
        costs.append(program.solve("CLARABEL"))
    assert_proves(plan, min(costs), gap=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_moving_rotated_ellipses_match_a_grid(seed):
    """Dynamic programming over points of a grid and of the rims gives nearly the best path."""
    rng, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 300)
    shapes = np.eye(2) + rng.normal(size=(3, 3, 2, 2)) / 3  # ellipse, step
    centres = rng.normal(size=(3, 3, 2)) / 2
    ys = [S @ (x - c) for S, c in zip(shapes, centres, strict=True)]
    rules = [(y @ y >= 1).at([1, 2]) for y in ys]
    plan = ml.branch_and_bound(PLANE, x @ x + u @ u, rules, horizon=2, initial_mean=[0.2, 0])
    points, costs = np.array([[0.2, 0]]), np.array([0.04])
    for S, c in zip(shapes.swapaxes(0, 1)[1:], centres.swapaxes(0, 1)[1:], strict=True):
        rims = np.linalg.solve(S, np.array([np.cos(angles), np.sin(angles)])).mT + c[:, None]
        new = np.vstack([*rims, np.mgrid[-3:3:0.15, -3:3:0.15].reshape(2, -1).T])
        new = new[(np.linalg.norm((new - c[:, None]) @ S.mT, axis=2) > 1 - 1e-12).all(axis=0)]
        moves = ((new[:, None] - points) ** 2).sum(axis=2)
        points, costs = new, (costs + moves).min(axis=1) + (new**2).sum(axis=1)
    assert plan.lower_bound <= costs.min() <= 1.05 * plan.cost and plan.gap <= 1e-3
    assert all((y @ y)(plan.states)[1:].min() > 1 - 1e-7 for y in ys)


def test_balls_in_space():
    """Two unit balls at ±0.6 meet in a circle of radius 0.8."""
    y, _ = ml.variables(n=3, m=3)
    balls = [np.linalg.norm(y - [side, 0, 0]) >= 1 for side in (-0.6, 0.6)]
    assert_proves(step_to([0, 0.2, 0.1], balls), (0.8 - np.hypot(0.2, 0.1)) ** 2)


def test_discs_that_the_input_must_keep_out_of():
    rules = [(np.linalg.norm(u - [side, 0]) >= 1).at(0) for side in (-0.6, 0.6)]
    plan = ml.branch_and_bound(PLANE, u @ u, rules, horizon=1, initial_mean=[0, 0])
    assert_proves(plan, 0.64)


@pytest.mark.parametrize(
    ("rule", "distance"),
    [
        (np.linalg.norm(x, np.inf) >= 1, 0.7),
        (2 * np.linalg.norm(x - [0.1, 0], np.inf) / 4 >= 1, 1.8),
        ((x >= [1, 1]) | (x[0] <= -3), np.hypot(0.7, 0.8)),
        (((x[0] >= 1) & (x[1] >= 1)) | (x[0] <= -3), np.hypot(0.7, 0.8)),
        ((x[0] == 0) | (x[0] >= 1), 0.3),
        ((x[0] >= 2) | ((x[1] <= -1) | (x[1] >= 3)), 1.2),
    ],
)
def test_ways_to_write_an_either_or(rule, distance):
    assert_proves(step_to([0.3, 0.2], [rule]), distance**2)


@pytest.mark.parametrize(
    ("metre", "price", "origin"), [(1e-6, 1, 0), (1e6, 1, 0), (1e3, 1e-12, 0), (1, 1e6, 1e5)]
)
def test_units_do_not_matter(exact, metre, price, origin):
    assert_proves(short_gate(metre, price, origin), exact.cost * price * metre**2)


@pytest.mark.parametrize("units", [(1e-6, 1e6), (1e4, 1)])
def test_each_coordinate_may_have_its_own_unit(units):
    y, w = x / units, u / units
    rules = [((y - c) @ (y - c) >= 1).at(1) for c in ([0.6, 0], [-0.6, 0])]
    rules += [((y[1] <= -0.9) | (y[1] >= 1)).at(1)]
    assert_proves(ml.branch_and_bound(PLANE, w @ w, rules, horizon=1, initial_mean=[0, 0]), 0.81)


@pytest.mark.parametrize("shift", [-5, -2.25, -1])
def test_an_optimal_cost_of_any_sign(shift):
    """The relaxation costs 3/4 and the best path 9/4, before the shift."""
    rules = [((p - centre) ** 2 >= 1).at(1) for centre in (0.5, -0.5)]
    plan = ml.branch_and_bound(LINE, v @ v + shift / 2, rules, horizon=1, initial_mean=0)
    assert (plan.cost, plan.lower_bound) == pytest.approx((2.25 + shift,) * 2, abs=3e-3)
    assert plan.gap <= 1e-3


@pytest.mark.parametrize("distance", [1e2, 1e4, 1e7, 1e10])
def test_a_distant_option_is_not_taken_for_infeasible(distance):
    rules = [((p <= -2 * distance) | (p >= distance)).at(2)]
    plan = ml.branch_and_bound(LINE, v @ v, rules, horizon=2, initial_mean=0)
    assert_proves(plan, distance**2 / 2)


@pytest.mark.parametrize("h", [0.3, 0.03])
def test_a_leap_that_takes_a_huge_input_is_not_taken_for_infeasible(h):
    """A triple integrator must clear a wall in one step. cvxpy tries each choice of sides."""
    A, B, N = np.eye(3) + h * np.eye(3, k=1), h * np.eye(3)[:, 2:], 7
    y, jerk = ml.variables(n=3, m=1)
    journey = {"horizon": N, "initial_mean": [-2, 0, 0], "terminal_mean": [2, 0, 0]}
    plan = ml.branch_and_bound(ml.System(A, B), jerk @ jerk, [y[0] ** 2 >= 1], **journey)
    Y, J, costs = cp.Variable((N + 1, 3)), cp.Variable((N, 1)), []  # in units that make h = 1
    moves = [Y[1:] == Y[:-1] @ (np.eye(3) + np.eye(3, k=-1)) + J @ np.eye(3)[2:]]
    moves += [Y[0] == [-2, 0, 0], Y[N] == [2, 0, 0]]
    for sides in itertools.product((-1, 1), repeat=4):  # the input moves only steps 3 to 6
        clear = cp.multiply(sides, Y[3:7, 0]) >= 1
        costs.append(cp.Problem(cp.Minimize(cp.sum_squares(J)), [*moves, clear]).solve("CLARABEL"))
    assert_proves(plan, min(costs) / h**6)


@pytest.mark.parametrize(("east", "is_in_reach"), [(0.99, True), (1.01, False)])
def test_the_means_alone_show_what_is_out_of_reach(monkeypatch, east, is_in_reach):
    """Four steps of at most 1/4 cover a metre. Only the cheap programs are needed to see that."""
    monkeypatch.setattr(ml.branching, "solve", engine := mock.Mock(wraps=ml.branching.solve))
    rules = [u @ u <= 1 / 16, ((x[0] >= east) | (x[1] >= 0.5)).at(4)]
    plan = ml.branch_and_bound(PLANE, u @ u, rules, horizon=4, initial_mean=[0, 0])
    eastern = east**2 / 4 if is_in_reach else np.inf
    assert plan.tree[1:, 2] == pytest.approx([eastern, 1 / 16], rel=1e-3)
    assert engine.call_count == 1  # for the root


def test_an_early_gate_is_settled_before_a_deeper_disc_over_the_goal():
    plan = robot([Disc(c, 1).constraint for c in ((-6, 0.8), (-6, -0.8), (0, 0.01))], gap=0.01)
    assert plan.gap <= 0.01 and 10 < plan.tree[1, 1] < 16  # the gate is 4 m away, at 0.32 m a step


@pytest.mark.parametrize("direction", [(1, 5, 2), (3, 2, 2), (6, 5, 2)])
def test_a_path_on_the_edge_of_its_cones_is_not_lost_to_rounding(direction):
    """The input moves along the line through both centres, and must go back to −1."""
    d, (y, w) = direction / np.linalg.norm(direction), ml.variables(n=3, m=1)
    rules = [(np.linalg.norm(y - c * d) >= r).at(1) for c, r in ((0.3, 1), (-0.1, 0.9))]
    journey = {"horizon": 1, "initial_mean": np.zeros(3)}
    plan = ml.branch_and_bound(ml.System(np.eye(3), d), w @ w, rules, **journey)
    assert least_leaf(plan) <= 1 + 1e-6 and plan.cost == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_path_on_the_face_of_an_option_is_not_lost_to_rounding(sign):
    """The input moves along d, so across·x ≥ 0 holds with nothing to spare."""
    rng, (y, w) = np.random.default_rng(0), ml.variables(n=3, m=1)
    for _ in range(10):
        d, across, _ = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        rule = ((d @ y >= 1) & (sign * across @ y >= 0)) | (d @ y <= -2)
        journey = {"horizon": 3, "initial_mean": np.zeros(3)}
        plan = ml.branch_and_bound(ml.System(np.eye(3), d), w @ w, [rule.at(3)], **journey)
        assert least_leaf(plan) <= 1 / 3 + 1e-6 and plan.cost == pytest.approx(1 / 3, rel=1e-3)


def test_with_no_cost_any_path_is_the_best():
    plan = short_gate(price=0, terminal_mean=[0, 0], terminal_covariance_bound=np.eye(2))
    assert plan.cost == plan.gap == 0 and np.allclose(plan.states[-1], 0, atol=1e-6)
    assert np.linalg.norm(plan.states - [-2, 0.7], axis=1).min() > 1 - 1e-7


def test_an_unstable_plant_that_runs_away_still_has_a_path():
    """It cannot cross the interval, so it must leave on the right, where no input can hold it."""
    rules = [v @ v <= 1, ((p <= -50) | (p >= 2)).at(1)]
    plan = ml.branch_and_bound(ml.System(2, 1), v @ v, rules, horizon=25, initial_mean=0.6)
    assert_proves(plan, 0.8**2)


@pytest.mark.parametrize(
    ("name", "cost", "rule"),
    [
        ("cost", -(p**2), abs(p - 0.1) <= 1),
        ("constraints[1]", v @ v, p * v >= 1),
        ("constraints[1]", v @ v, p**2 + v**2 == 4),
    ],
)
def test_other_non_convex_terms_give_a_path_and_a_true_bound(name, cost, rule):
    start, grid = {"horizon": 1, "initial_mean": 0}, np.linspace(-3, 3, 601)
    rules = [
        ((p <= -0.5) | (p >= 0.5)).at(1),
        rule.at(1),
        ((p <= -3) | (p <= 1.5)).at(1),
        v**2 <= 9,
    ]
    with warnings.catch_warnings(record=True, action="always") as log:
        plan = ml.branch_and_bound(LINE, cost, rules, **start)
    assert [name in str(each.message) for each in log] == [True] * int(plan.gap > 1e-3)
    first, last = (each.reshape(-1, 1) for each in np.meshgrid(grid, grid))
    values = rule.quadratic(first, last)
    holds = (abs(values) < 1e-9 if rule.equality else values <= 0) & (abs(first[:, 0]) >= 0.5)
    best = (cost(0 * first, first) + cost(first, last))[holds & (first[:, 0] <= 1.5)].min()
    assert plan.lower_bound <= best + 1e-6 and plan.cost == pytest.approx(best, abs=0.02)


def test_a_term_that_it_cannot_branch_on_is_named():
    """With −1 ≤ u ≤ 1 on the mean alone, the relaxation spreads u as far as u² ≤ 4 lets it."""
    rules = [v <= 1, v >= -1, v**2 <= 4]
    with pytest.warns(ml.AccuracyWarning, match="cannot branch on the non-convex cost"):
        plan = ml.branch_and_bound(LINE, -(v**2), rules, horizon=1, initial_mean=0)
    assert (plan.cost, plan.lower_bound, plan.gap) == pytest.approx((-2, -8, 0.75), rel=1e-5)


def test_an_unbounded_relaxation_is_not_blamed_on_the_paths():
    with pytest.raises(ml.UnboundedError, match="relaxation"):
        ml.branch_and_bound(LINE, -(v**2), [v <= 1, v >= -1], horizon=1, initial_mean=0)


def test_the_history_and_the_tree(exact):
    nodes, lower, upper = exact.history.T
    assert (np.diff(nodes) >= 0).all() and (np.diff(lower) >= -1e-6).all()
    assert (upper[1:] <= upper[:-1]).all()
    assert tuple(exact.history[-1]) == (len(exact.tree), exact.lower_bound, exact.cost)
    parents, _, bounds = exact.tree.T
    assert (bounds[1:] >= bounds[parents[1:].astype(int)]).all() and parents[0] == -1
    assert least_leaf(exact) == pytest.approx(exact.lower_bound)


def test_a_plan_from_before_it_had_a_history_still_loads(exact):
    old = pickle.loads(pickle.dumps(exact))
    del vars(old)["history"], vars(old)["tree"]
    loaded = pickle.loads(pickle.dumps(old))
    assert repr(loaded) == repr(exact) and loaded.history is None


def test_a_limit_keeps_the_path_and_the_bound(exact):
    with pytest.warns(ml.AccuracyWarning, match="limit.*No path costs less than"):
        plan = short_gate(gap=0, max_nodes=len(exact.tree) - 8)
    assert plan.lower_bound < exact.cost <= plan.cost + 1e-6 and plan.gap > 1e-6


@pytest.mark.parametrize("limit", [{"max_nodes": 1}, {"time_limit": 0}])
def test_a_limit_before_any_path_gives_the_bound_and_no_verdict(limit):
    with pytest.raises(ml.RefinementError, match=r"limit.*less than 1136\.14.*may exist"):
        robot([(x[0] + 5) ** 2 >= 1], terminal_mean=[0, 0], **limit)


def test_at_a_limit_standing_still_may_lead_to_a_path():
    with pytest.warns(ml.AccuracyWarning, match="limit"):
        plan = robot([(x[0] + 5) ** 2 >= 1], max_nodes=1)
    assert plan.states[:, 0].max() == pytest.approx(-6) and len(plan.tree) == 1


def sabotage(monkeypatch, instead):
    """Let `instead(count, answer)` stand for each of Clarabel's answers."""
    real, counter = clarabel.DefaultSolver, itertools.count()

    def solver(*data):
        return SimpleNamespace(solve=lambda: instead(next(counter), real(*data).solve()))

    monkeypatch.setattr("momentlib._engine.relaxation.clarabel", SimpleNamespace(**vars(clarabel)))
    monkeypatch.setattr("momentlib._engine.relaxation.clarabel.DefaultSolver", solver)


def test_ctrl_c_loses_neither(monkeypatch, exact):
    def interrupt(count, answer):
        if count == len(exact.tree) - 8:
            raise KeyboardInterrupt
        return answer

    sabotage(monkeypatch, interrupt)
    with pytest.warns(ml.AccuracyWarning, match="Ctrl-C"):
        plan = short_gate(gap=1e-5)
    assert exact.tree[0, 2] < plan.lower_bound < exact.cost <= plan.cost + 1e-6


def test_a_proof_of_infeasibility_is_not_read_as_a_path(monkeypatch):
    """Its y is no moment matrix, even where its cost happens to meet the bound."""
    verdicts = []
    sabotage(monkeypatch, lambda _, answer: verdicts.append(str(answer.status)) or answer)
    plan = short_gate(terminal_cost=x @ x + 1e5, gap=1e-5)
    assert np.isinf(plan.tree[:, 2]).sum() == sum("Solved" not in each for each in verdicts) > 0


@pytest.mark.parametrize(
    ("junk", "verdict"), [(np.nan, "Solved"), (-1e9, "Solved"), (0.0, "PrimalInfeasible")]
)
def test_a_false_verdict_is_not_believed(monkeypatch, exact, junk, verdict):
    def lie(count, answer):
        y, z = np.full(len(answer.x), junk), np.full(len(answer.z), junk)
        return answer if count % 12 else SimpleNamespace(x=y, z=z, status=verdict)

    sabotage(monkeypatch, lie)
    assert_proves(short_gate(), exact.cost)


def test_a_node_that_every_solver_fails_on_keeps_its_parents_bound(monkeypatch):
    real = ml.branching.solve

    def fail(problem, solver):
        if len(problem.constraints):
            raise ml.SolverError("no answer")
        return real(problem, solver)

    monkeypatch.setattr(ml.branching, "solve", fail)
    with pytest.warns(ml.AccuracyWarning, match="a solver failed on"):
        plan = step_to([0.3, 0.2], [np.linalg.norm(x, np.inf) >= 1], solver="SCS")
    assert plan.lower_bound == pytest.approx(0, abs=1e-6) and plan.cost >= 0.49 - 1e-6


@pytest.mark.parametrize("metre", [1e-4, 1, 1e4])
@pytest.mark.parametrize("order", [2, np.inf])
def test_each_state_of_a_plan_is_accepted_as_the_next_start(metre, order):
    rules = [u @ u <= metre**2, np.linalg.norm(x - [-2 * metre, 0.1 * metre], order) >= metre]
    state, plan = [-3.5 * metre, 0], None
    for _ in range(6):
        journey = {"horizon": 4, "initial_mean": state}
        plan = ml.branch_and_bound(PLANE, x @ x + u @ u, rules, warm_start=plan, **journey)
        ml.solve_finite_horizon(PLANE, x @ x, rules[: 2 if order == 2 else 1], **journey)
        state = plan.states[1]
    assert np.linalg.norm(state) < 0.5 * metre


@pytest.mark.parametrize("rule", [BOX, np.linalg.norm(x - [-5, 0]) >= 1])
def test_a_start_inside_an_obstacle_is_named(rule):
    with pytest.raises(ml.InfeasibleError, match=r"constraints\[1\].*start.*range\(1, N \+ 1\)"):
        robot([rule], initial_mean=[-5.9, 0])


def line(rules=(), system=LINE, **options):
    return ml.branch_and_bound(system, v @ v, rules, **{"horizon": 2, "initial_mean": 0} | options)


OUTSIDE = (p <= -1) | (p >= 1)
START = {"horizon": 2, "initial_mean": 2}


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("non-zero W", lambda: line(system=ml.System(1, 1, W=1))),
        ("non-zero initial_covariance", lambda: line(initial_covariance=1)),
        ("non-zero terminal_covariance", lambda: line(terminal_mean=0, terminal_covariance=1)),
        ("got a probability", lambda: line([(p <= 1).with_probability(0.9)])),
        ("gap must", lambda: line(gap=np.nan)),
        ("time_limit must", lambda: line(time_limit="long")),
        ("max_nodes must", lambda: line(max_nodes=0)),
        ("warm_start must", lambda: line(warm_start=[1])),
        ("within 0..2", lambda: line([OUTSIDE.at(3)])),
        ("must use variables", lambda: line([BOX])),
        ("must be a linear", lambda: (p**2 >= 1) | (p >= 0)),
        ("must be a linear", lambda: (p >= 1) | p),
        ("no probability", lambda: OUTSIDE | (p >= 0).with_probability(0.9)),
        ("same steps", lambda: (p >= 1).at(1) | (p <= 0)),
        ("branch_and_bound", lambda: OUTSIDE.with_probability(0.9)),
        ("branch_and_bound", lambda: (p <= -1) or (p >= 1)),
        ("branch_and_bound", lambda: ml.solve_finite_horizon(LINE, v @ v, OUTSIDE, **START)),
        ("branch_and_bound", lambda: ml.sdp.finite_horizon(LINE, v @ v, [OUTSIDE], **START)),
        (
            "branch_and_bound",
            lambda: ml.solve_discounted(LINE, v @ v, [OUTSIDE], discount=0.9, **START),
        ),
        (
            "branch_and_bound",
            lambda: ml.solve_stationary(PLANE, u @ u, [np.linalg.norm(x, np.inf) >= 1]),
        ),
    ],
)
def test_refusals_name_their_cause(message, call):
    with pytest.raises(ml.InputError, match=message):
        call()
