"""The paper's methods on general problems, against CVXPY and against deblur."""

import signal
import threading
from functools import cache
from itertools import product

import cvxpy as cp
import numpy as np
import phidecon
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse, special
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

METHODS = ["pf-grpda", "pf-agrpda", "pf-agrpda-h", "aegrpda", "agraal", "adapdm", "apdac-l"]


def shrink(v, t):
    return np.sign(v) * np.maximum(abs(v) - t, 0)


def differences(size):
    return sparse.diags([-np.ones(size), np.ones(size - 1)], [0, 1], (size - 1, size), "csr")


def fused_lasso(random, x):
    a = random.normal(size=(40, 30))
    b = a @ np.repeat([0, 2, -1, 0, 3], 6) + random.normal(size=40)
    terms = {
        "prox_f": lambda v, t: shrink(v, 2 * t),
        "prox_g": lambda v, t: shrink(v, 5 * t),
        "K": differences(30),
        "grad_h": lambda v: a.T @ (a @ v - b),
        "mu_h": np.linalg.eigvalsh(a.T @ a)[0],
    }
    return terms, cp.sum_squares(a @ x - b) / 2 + 2 * cp.norm1(x) + 5 * cp.norm1(cp.diff(x)), []


def logistic(random, x):
    a, k = random.normal(size=(80, 30)), random.normal(size=(10, 30))
    a *= np.sign(a @ random.normal(size=30) + 3 * random.normal(size=80))[:, None]
    terms = {
        "prox_f": lambda v, t: shrink(v, t) / (1 + 0.5 * t),
        "prox_g": lambda v, t: shrink(v, 0.3 * t),
        "K": k,
        "grad_h": lambda v: -a.T @ special.expit(-a @ v),
        "mu_f": 0.5,
    }
    return terms, cp.sum(cp.logistic(-a @ x)) + cp.norm1(x) + cp.sum_squares(x) / 4 + 0.3 * cp.norm1(k @ x), []


def poisson(random, x):
    a = sparse.csr_array(random.random((60, 30)) * (random.random((60, 30)) < 0.2))
    y = random.poisson(a @ np.repeat([0, 40, 10, 0, 25], 6) + 2)
    terms = {
        "prox_f": lambda v, t: np.maximum(v, 0),
        "prox_g": lambda v, t: shrink(v, 0.2 * t),
        "K": aslinearoperator(differences(30)),
        "grad_h": lambda v: a.T @ (1 - y / (a @ v + 2)),
    }
    return terms, cp.sum(cp.kl_div(y, a @ x + 2)) + 0.2 * cp.norm1(cp.diff(x)), [x >= 0]


@cache
def solved(make, seed):
    """The terms for minimise, the objective as a function, and CVXPY's minimiser."""
    x = cp.Variable(30)
    terms, objective, constraints = make(np.random.default_rng(seed), x)
    cp.Problem(cp.Minimize(objective), constraints).solve(
        "CLARABEL", tol_gap_rel=1e-11, tol_gap_abs=1e-11, tol_feas=1e-11
    )
    best = x.value

    def value(point):
        x.value = point
        return objective.value

    return terms, value, best


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("make", "seed", "method"), list(product([fused_lasso, logistic, poisson], [0, 1], METHODS)))
def test_every_method_matches_cvxpy(make, seed, method):
    terms, value, best = solved(make, seed)
    result = phidecon.minimise(np.ones(30), **terms, method=method)
    assert (result.summary["status"], result.summary["method"]) == ("converged", method)
    assert value(result.x) == pytest.approx(value(best), rel=1e-6)
    assert np.linalg.norm(result.x - best) < 1e-5 * np.linalg.norm(best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("given", ["", "f", "g", "h", "fg", "fh", "gh"])
def test_any_term_may_be_left_out(given, method):
    """Each term is |x - its own centre|^2 / 2, on a 2-D x with no K."""
    centres = dict(zip("fgh", np.random.default_rng(0).normal(size=(3, 4, 5)), strict=True))
    terms = {
        "prox_f": lambda v, t: (v + t * centres["f"]) / (1 + t),
        "prox_g": lambda v, t: (v + t * centres["g"]) / (1 + t),
        "grad_h": lambda v: v - centres["h"],
    }
    result = phidecon.minimise(
        np.ones((4, 5)), method=method, **{name: terms[name] for name in terms if name[-1] in given}
    )
    assert_allclose(result.x, np.mean([centres[name] for name in given] or [np.ones((4, 5))], 0), atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_deblurring_posed_through_it_follows_deblur(method):
    random = np.random.default_rng(0)
    psf, lam, mu = phidecon.psf.gaussian(0.7), 0.05, 0.002
    counts = random.poisson(
        ndimage.convolve(np.kron(random.uniform(5, 60, (3, 4)), np.ones((4, 4))), psf, mode="wrap") + 1
    )
    settings = {"method": method, "iterations": 60}
    expected = phidecon.deblur(
        counts,
        psf,
        lam,
        mu=mu,
        background=1,
        boundary="periodic",
        scaling="none",
        precision="double",
        device="cpu",
        **settings,
    )

    def blur(x):
        return ndimage.convolve(x, psf, mode="wrap")

    def prox_g(v, t):
        pairs = v.reshape(2, -1)
        return pairs * np.maximum(1 - lam * t / np.maximum(np.hypot(*pairs), 1e-300), 0)

    rows, columns = (sparse.vstack([differences(side), sparse.csr_matrix((1, side))]) for side in counts.shape)
    mu_f, mu_h = (0, mu) if method == "pf-agrpda-h" else (mu, 0)
    result = phidecon.minimise(
        blur(counts.astype(float)),
        lambda v, t: np.maximum(v, 0) / (1 + t * mu_f),
        prox_g,
        sparse.vstack([sparse.kron(rows, sparse.eye(16)), sparse.kron(sparse.eye(12), columns)]),
        lambda x: blur(1 - counts / (blur(x) + 1)) + mu_h * x,
        k_norm=np.sqrt(8),
        mu_f=mu_f,
        mu_h=mu_h,
        beta=expected.summary["beta"],
        tau0=expected.summary["tau0"],
        **settings,
    )
    assert_allclose(result.x, expected.image, rtol=1e-9)


def test_the_trace_the_callback_and_the_averages_describe_the_same_run():
    terms, value, _ = solved(fused_lasso, 0)
    seen = []
    plain = phidecon.minimise(np.ones(30), **terms, iterations=25, callback=seen.append)
    traced = phidecon.minimise(np.ones(30), **terms, iterations=25, trace=True, h=value)
    assert_array_equal(traced.x, plain.x)
    assert_array_equal(traced.trace["tau"], [step.tau for step in seen])
    assert_allclose(traced.trace["objective"], [value(step.x) for step in seen])
    assert_allclose(plain.ergodic_x, np.mean([step.x for step in seen], 0))
    assert np.linalg.norm(terms["K"] @ plain.ergodic_x - plain.ergodic_split) == pytest.approx(
        traced.trace["ergodic_feasibility"][-1]
    )
    assert abs(plain.dual).max() == pytest.approx(5)
    assert phidecon.minimise(np.ones(30), **terms, callback=lambda step: step.iteration < 3).summary["iterations"] == 3


def test_a_warm_start_and_the_iteration_limit():
    terms = solved(fused_lasso, 0)[0]
    with pytest.warns(RuntimeWarning, match="limit of 20 iterations"):
        phidecon.minimise(np.ones(30), **terms, max_iterations=20)
    first = phidecon.minimise(np.ones(30), **terms, tolerance=1e-9)
    assert phidecon.minimise(first, **terms).summary["iterations"] == 1


def nan_after(calls, function):
    count = iter(range(10**6))
    return lambda *arguments: function(*arguments) * (1 if next(count) < calls else np.nan)


@pytest.mark.parametrize("method", ["pf-grpda", "agraal", "adapdm", "apdac-l"])
@pytest.mark.parametrize("name", ["prox_f", "prox_g", "grad_h"])
def test_a_value_that_is_not_finite_is_traced_to_its_function(name, method):
    terms = solved(fused_lasso, 0)[0]
    with pytest.raises(FloatingPointError, match=f"^{name} gave a value that is not finite"):
        phidecon.minimise(np.ones(30), **{**terms, name: nan_after(4, terms[name])}, method=method)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        (
            {"K": LinearOperator((29, 30), np.diff, lambda v: np.diff(v, prepend=0, append=0))},
            ValueError,
            "adjoint of K is wrong",
        ),
        ({"K": np.ones((5, 29))}, ValueError, "a column for each of x0's 30"),
        ({"K": np.full((5, 30), np.nan)}, FloatingPointError, "K gave a value"),
        ({"K": 1j * np.ones((5, 30))}, TypeError, "real numbers"),
        ({"prox_g": lambda v, t: v[1:]}, ValueError, "prox_g has 28 elements, but must have 29"),
        ({"prox_f": lambda v, t: None}, TypeError, "prox_f must be real numbers, not None"),
        ({"x0": np.full(30, np.inf)}, ValueError, "x0 holds a value that is not finite"),
        ({"dual0": np.ones(30)}, ValueError, "dual0 has 30 elements"),
        ({"method": "newton"}, ValueError, "pf-grpda"),
        ({"psi": 2}, ValueError, "psi is 2"),
    ],
)
def test_bad_input_is_named(change, error, cause):
    with pytest.raises(error, match=cause):
        phidecon.minimise(**{"x0": np.ones(30), **solved(fused_lasso, 0)[0], **change})


def test_a_users_exception_arrives_whole():
    mine = LookupError("mine", 3)

    def grad_h(_):
        raise mine

    with pytest.raises(LookupError) as caught:
        phidecon.minimise(np.ones(3), grad_h=grad_h)
    assert caught.value is mine
    assert caught.traceback[-1].name == "grad_h"


@pytest.mark.parametrize("scale", [1, 1e-9, 1e6])
def test_the_stop_does_not_rest_on_how_far_off_the_start_was(scale):
    random = np.random.default_rng(0)
    matrix, data = random.normal(size=(40, 20)), scale * random.normal(size=40)
    least = phidecon.minimise(
        np.ones(20), lambda v, t: np.maximum(v, 0), grad_h=lambda x: matrix.T @ (matrix @ x - data)
    )
    expected = nnls(matrix, data)[0]
    assert least.summary["status"] == "converged"
    assert np.linalg.norm(least.x - expected) < 1e-4 * np.linalg.norm(expected)


def test_ctrl_c_is_heard_with_no_python_function_to_call():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, signal.raise_signal, (signal.SIGINT,)).start()
    with pytest.raises(KeyboardInterrupt):
        phidecon.minimise(np.ones(9), iterations=2**31 - 1)
    signal.signal(signal.SIGINT, previous)
