"""The model as CVXPY states it, solved by Clarabel. It shares no code with the product."""

import warnings
from itertools import combinations

import cvxpy as cp
import numpy as np
from scipy import sparse


def blur_matrix(shape, psf, periodic):
    """A, and the shape of the domain of x."""
    domain = shape if periodic else tuple(np.add(shape, psf.shape) - 1)
    pixels = np.indices(shape).reshape(len(shape), -1)
    lead = np.array(psf.shape) // 2 if periodic else np.array(psf.shape) - 1
    columns = [np.ravel_multi_index(pixels + (lead - tap)[:, None], domain, "wrap") for tap in np.ndindex(psf.shape)]
    rows = np.tile(np.arange(pixels.shape[1]), psf.size)
    weights = np.repeat(psf.ravel() / psf.sum(), pixels.shape[1])
    return sparse.csr_array((weights, (rows, np.concatenate(columns))), (pixels.shape[1], np.prod(domain))), domain


def along(domain, axis, taps, z_weight):
    """A difference along one axis, 0 where its stencil leaves the domain. `taps` maps offsets to weights."""
    length = domain[axis]
    line = sparse.lil_array((length, length))
    for i in range(max(-min(taps), 0), length - max(taps)):
        for offset, weight in taps.items():
            line[i, i + offset] = weight * (z_weight ** (len(taps) - 1) if len(domain) == 3 and axis == 0 else 1)
    before, after = int(np.prod(domain[:axis])), int(np.prod(domain[axis + 1 :]))
    return sparse.kron(sparse.kron(sparse.eye(before), line), sparse.eye(after), "csr")


def gradient(domain, z_weight):
    return [along(domain, axis, {0: -1, 1: 1}, z_weight) for axis in range(len(domain))]


def hessian(domain, z_weight):
    first = gradient(domain, z_weight)
    pure = [along(domain, axis, {-1: 1, 0: -2, 1: 1}, z_weight) for axis in range(len(domain))]
    return pure + [np.sqrt(2) * a @ b for a, b in combinations(first, 2)]


def lengths(operators, x):
    return cp.norm(cp.vstack([operator @ x for operator in operators]), axis=0)


def solved(problem):
    """It aims for 1e-10. What it then calls inaccurate still meets its usual 1e-8."""
    names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    aims = {**dict.fromkeys(names, 1e-10), **{f"reduced_{name}": 1e-8 for name in names}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(cp.CLARABEL, **aims)
        except cp.SolverError:  # on some processors its long steps stall at the rim of the exponential cone
            problem.solve(cp.CLARABEL, max_step_fraction=0.8, **aims)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return problem.value


def camera_term(counts, flat, weights, is_bound):
    """KL of the counts under a flat. A bound costs the least KL to any count at or above it."""

    def term(light, unit):
        known, bounds = np.flatnonzero(~is_bound), np.flatnonzero(is_bound)
        expected, seen = cp.multiply(flat.ravel(), light), counts.ravel() / unit
        total = weights.ravel()[known] @ cp.kl_div(seen[known], expected[known])
        held = seen[bounds] + cp.Variable(len(bounds), nonneg=True)
        return total + weights.ravel()[bounds] @ cp.kl_div(held, expected[bounds])

    return term


def minimum(counts, psf, lam, mu=0, background=0, z_weight=1, periodic=False, *, weights=None, gamma=None, term=None):
    """Of TV; with `weights`, of the smooth prior; and with `gamma` too, of the points prior."""
    blur, domain = blur_matrix(counts.shape, psf, periodic)
    unit = counts.mean()  # F scales with the counts, and Clarabel is more exact near 1
    x = cp.Variable(blur.shape[1], nonneg=True)
    image, penalty = x, cp.sum(lengths(gradient(domain, z_weight), x))
    objective = mu * unit / 2 * cp.sum_squares(x)
    if weights is not None:
        share = 0.35 if gamma is None else 0.02
        terms = share * lengths(gradient(domain, z_weight), x) + (1 - share) * lengths(hessian(domain, z_weight), x)
        penalty = np.array(weights) @ terms
    if gamma is not None:
        points = cp.Variable(blur.shape[1], nonneg=True)
        image, objective = x + points, objective + np.array(gamma) @ points
    light = blur @ image + np.ravel(background) / unit
    objective += lam * penalty + (term(light, unit) if term else cp.sum(cp.kl_div(counts.ravel() / unit, light)))
    problem = cp.Problem(cp.Minimize(objective))
    return solved(problem) * unit
