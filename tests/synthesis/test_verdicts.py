"""Infeasible, unbounded and unsolved: each said when true, and only then."""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import momentlib as ml
from momentlib._engine import dual, program
from tests.references import dynamic_programming, random_plant, random_psd

x, u = ml.variables(n=1, m=1)
NOISY = ml.System(A=1, B=1, W=1)


def finite(cost, constraints=(), system=NOISY, **options):
    options = {"horizon": 5, "initial_mean": 0} | options
    return ml.solve_finite_horizon(system, cost, constraints, **options)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("solve", [finite, lambda c, h, system: ml.solve_stationary(system, c, h)])
def test_no_variance_below_the_noise(solve, scale):
    system = ml.System(A=1, B=1, W=scale)
    assert solve(u @ u, [x @ x <= 1.001 * scale], system).cost > 0.9 * scale
    with pytest.raises(ml.InfeasibleError, match=r"constraints\[0\].*Usually"):
        solve(u @ u, [x @ x <= 0.999 * scale], system)


def test_too_far_to_go_in_time():
    still = {"system": ml.System(A=1, B=1), "cost": u @ u, "constraints": [u @ u <= 1]}
    assert finite(**still, terminal_mean=4.99).cost == pytest.approx(4.99**2 / 5, rel=1e-6)
    with pytest.raises(ml.InfeasibleError, match=r"t = 0..4 together with terminal_mean at t = 5"):
        finite(**still, terminal_mean=5.01)


def test_holding_an_unstable_pole_takes_a_least_power():
    """That power is (a² − 1) W."""
    system = ml.System(A=2, B=1, W=1)
    assert ml.solve_stationary(system, x @ x, [u @ u <= 3.01]).is_stabilising
    with pytest.raises(ml.InfeasibleError):
        ml.solve_stationary(system, x @ x, [u @ u <= 2.99])


def test_a_terminal_covariance_that_the_last_noise_rules_out():
    _, force = ml.variables(n=2, m=1)
    with pytest.raises(ml.InfeasibleError, match="terminal_covariance"):
        ml.solve_finite_horizon(
            ml.System([[1, 0.2], [0, 1]], [0.02, 0.2], W=np.diag([1e-4, 0.05**2])),
            force @ force,
            horizon=30,
            initial_mean=[-4, 0],
            initial_covariance=np.diag([0.09, 0.01]),
            terminal_mean=[0, 0],
            terminal_covariance=0.04**2 * np.eye(2),
        )


@pytest.mark.parametrize("pole", [1, 2])
def test_noise_on_a_mode_out_of_reach(pole):
    with pytest.raises(ml.InfeasibleError, match="no policy makes the moments stationary"):
        ml.solve_stationary(ml.System(A=pole, B=0, W=1), x @ x + u @ u)


def test_one_input_cannot_reach_two_equal_poles():
    with pytest.raises(ml.InfeasibleError, match="pole 1.1 "):
        ml.solve_stationary(ml.System(1.1 * np.eye(2), [1, 1], W=np.eye(2)), np.diag([0, 1, 1, 1]))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("cost", [-(x @ x), x @ x - u @ u, u @ u - x @ x, x[0], x[0] * u[0]])
def test_unbounded_costs(cost, scale):
    with pytest.raises(ml.UnboundedError, match="Usually"):
        finite(scale * cost)


@pytest.mark.parametrize("cost", [u @ u - x @ x, x[0] + u @ u])
@pytest.mark.parametrize("seed", range(10))
def test_unbounded_long_run_costs(cost, seed):
    B, W = np.random.default_rng(seed).uniform(0.5, 2, size=2)
    with pytest.raises(ml.UnboundedError):
        ml.solve_stationary(ml.System(A=1, B=B, W=W), cost)


@pytest.mark.parametrize("limit", [1e4, 1e8, 1e12])
def test_a_distant_limit_is_not_mistaken_for_none(limit):
    solution = finite(-(x @ x), [(x @ x <= limit)])
    assert solution.cost == pytest.approx(-5 * limit, rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_an_indefinite_cost_is_unbounded_just_when_riccati_loses_convexity(seed):
    rng = np.random.default_rng(seed)
    n, m, horizon = rng.integers([1, 1, 2], [4, 3, 10])
    plant = random_plant(rng, n, m, noisy=seed % 2)
    R = random_psd(rng, 1 + n + m) + np.eye(1 + n + m) / 10
    R[1 : 1 + n, 1 : 1 + n] -= rng.uniform(0, 4) * np.eye(n)
    AB, P, convex = np.hstack([plant["A"], plant["B"]]), np.zeros((n, n)), True
    for _ in range(horizon + 1):
        G = R[1:, 1:] + AB.T @ P @ AB
        convex &= np.linalg.eigvalsh(G[n:, n:])[0] > 0
        P = G[:n, :n] - G[:n, n:] @ np.linalg.solve(G[n:, n:], G[n:, :n])

    options = {"system": ml.System(**plant), "horizon": horizon, "initial_mean": np.ones(n)}
    if convex:
        cost, _ = dynamic_programming(
            **plant, R=[R] * (horizon + 1), mean=np.ones(n), covariance=0 * P
        )
        assert finite(R, **options).cost == pytest.approx(cost, rel=1e-6)
    else:
        with pytest.raises(ml.UnboundedError):
            finite(R, **options)
        _, inputs = ml.variables(n, m)
        limited = finite(R, [inputs @ inputs <= 1e6], **options)
        assert (inputs @ inputs).expectation(limited.moments).max() == pytest.approx(1e6, rel=1e-5)


def sabotage(monkeypatch, times, status=None, factor=1.0):
    """Make the solver's first answers a false verdict, or numbers that are off."""
    real, calls = program.solve_quietly, []

    def run(problem, solver, options):
        calls.append(problem)
        if len(calls) > times:
            return real(problem, solver, options)
        if status is None:
            real(problem, solver, options)
            for variable in problem.variables():
                variable.value = None if variable.value is None else factor * variable.value
        return status or cp.OPTIMAL

    monkeypatch.setattr(program, "solve_quietly", run)


FAULTS = [{"status": s} for s in (cp.INFEASIBLE, cp.UNBOUNDED, "solver_error")] + [{"factor": 1.05}]


def without_newton(monkeypatch):
    """Neither a search nor a polish gets anywhere."""
    monkeypatch.setattr(dual, "riccati_recursion", lambda *arguments: None)


def limited(**options):
    """Its cost is 1.2² / 0.8."""
    return ml.solve_stationary(NOISY, x @ x, [u @ u <= 0.2], **options)


@pytest.mark.parametrize("fault", FAULTS)
def test_one_bad_answer_from_the_solver_is_solved_again(monkeypatch, fault):
    without_newton(monkeypatch)
    sabotage(monkeypatch, times=1, **fault)
    steady = limited()
    assert steady.cost == pytest.approx(1.8, rel=1e-6)
    assert steady.report.route == "CLARABEL"


@pytest.mark.parametrize("fault", FAULTS)
def test_prices_make_up_for_a_solver_that_is_always_wrong(monkeypatch, fault):
    sabotage(monkeypatch, times=np.inf, **fault)
    assert limited(solver="CLARABEL").cost == pytest.approx(1.8, rel=1e-9)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_solver_that_is_always_wrong_is_never_believed(monkeypatch, fault):
    without_newton(monkeypatch)
    sabotage(monkeypatch, times=np.inf, **fault)
    with pytest.raises(ml.SolverError, match="no solution that passes the checks"):
        limited()


def test_an_answer_that_is_slightly_off_comes_with_a_warning(monkeypatch):
    without_newton(monkeypatch)
    sabotage(monkeypatch, times=np.inf, factor=1 + 1e-4)
    with pytest.warns(ml.AccuracyWarning, match="only accurate to about") as caught:
        steady = limited()
    assert caught[0].filename == __file__
    assert steady.cost == pytest.approx(1.8, rel=1e-3)


def raising(monkeypatch, error):
    def solve(*arguments, **options):
        raise error

    monkeypatch.setattr(SolvingChain, "solve_via_data", solve)


def test_a_panic_in_the_solver_leads_to_the_other_route(monkeypatch):
    raising(monkeypatch, type("PanicException", (BaseException,), {})("Eigval error"))
    steady = limited(solver="CLARABEL")
    assert steady.cost == pytest.approx(1.8, rel=1e-9)
    assert steady.report.route == "prices"


def test_an_interruption_is_no_panic(monkeypatch):
    raising(monkeypatch, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        limited(solver="CLARABEL")


def test_a_target_that_takes_an_enormous_input_is_still_feasible():
    A, B = np.eye(3) + 1e-3 * np.eye(3, k=1), np.array([[0], [0], [1e-3]])
    reach = np.hstack([np.linalg.matrix_power(A, k) @ B for k in range(20)])
    least = np.linalg.lstsq(reach, [1, 0, 0], rcond=1e-15)[0]
    _, push = ml.variables(n=3, m=1)
    options = {"horizon": 20, "initial_mean": [0, 0, 0], "terminal_mean": [1, 0, 0]}
    solution = ml.solve_finite_horizon(ml.System(A, B, W=1e-7 * np.eye(3)), push @ push, **options)
    assert solution.cost == pytest.approx(least @ least, rel=1e-6)


@pytest.mark.parametrize("apart", [1e-6, 1e-8, 1e-10, 1e-12])
def test_a_barely_controllable_plant_is_never_called_infeasible(apart):
    system = ml.System(np.diag([1.1, 1.1 + apart]), [1, 1], W=np.eye(2))
    with suppress(ml.SolverError), warnings.catch_warnings(action="ignore"):
        # The difference of the states is steered only through `apart`, at a cost like 1/apart².
        assert ml.solve_stationary(system, np.diag([0, 1, 1, 1])).cost > 1e-3 / apart**2


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("pole", "size"), [(1, 3), (-1, 3), (1.2, 4)])
def test_a_missed_mode_of_a_jordan_block_gets_one_verdict(pole, size, seed):
    T = np.random.default_rng(seed).standard_normal((size, size))
    A = T @ (pole * np.eye(size) + np.eye(size, k=1)) @ np.linalg.inv(T)
    system = ml.System(A, T[:, -2], W=np.eye(size))
    assert ml.duality.stabilise(system) is None
    with pytest.raises(ml.InfeasibleError, match="the input cannot reach it"):
        ml.solve_stationary(system, np.diag([0] + [1] * (size + 1)))


def test_clarabel_is_reached_through_cvxpys_public_cone_too(monkeypatch):
    without_newton(monkeypatch)
    monkeypatch.delattr(cp.constraints, "SvecPSD")
    assert limited(solver="CLARABEL").cost == pytest.approx(1.8, rel=1e-6)


@pytest.mark.parametrize(("pole", "is_blamed"), [(1 + 1e-9, False), (1.01, True)])
def test_a_long_horizon_does_not_make_a_marginal_pole_unstable(pole, is_blamed):
    _, v = ml.variables(n=1, m=1)
    journey = {"horizon": 50, "initial_mean": 5, "terminal_mean": 0}
    with pytest.raises(ml.InfeasibleError) as error:
        ml.solve_finite_horizon(ml.System(pole, 1), v @ v, [v @ v <= 1e-4], **journey)
    assert ("unstable mode" in str(error.value)) == is_blamed
