"""The paper's methods on any f(x) + g(Kx) + h(x)."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Array = NDArray[np.float64]
Prox = Callable[[Array, float], ArrayLike]


@dataclass(frozen=True)
class Step:
    """One iteration. Figures that were not measured this time are NaN; see docs/minimise.md."""

    iteration: int
    objective: float
    primal_residual: float
    dual_residual: float
    tau: float
    beta: float
    lipschitz: float
    branch: str
    split_objective: float
    feasibility: float
    ergodic_objective: float
    ergodic_feasibility: float
    seconds: float
    x: Array = field(repr=False)


@dataclass(frozen=True)
class Minimum:
    """`x` has the shape of x0. The trace has a column for each figure of Step, or is None if it was not asked for."""

    x: Array
    dual: Array
    ergodic_x: Array
    ergodic_split: Array
    ergodic_dual: Array
    summary: dict[str, Any]
    trace: dict[str, NDArray[Any]] | None


def _vector(name: str, values: Any, size: int) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must be real numbers, not {'None' if values is None else array.dtype}")
    if array.size != size:
        raise ValueError(f"{name} has {array.size} elements, but must have {size}")
    return np.ascontiguousarray(array, np.float64).ravel()


def _checked(name: str, function: Callable[..., Any] | None, shape: tuple[int, ...], size: int) -> Any:
    """Gives `function` its argument in `shape`, and requires `size` elements back."""
    if function is not None and not callable(function):
        raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    return function and (lambda v, *more: _vector(f"the result of {name}", function(v.reshape(shape), *more), size))


def _operator(operator: Any, size: int) -> tuple[int, Callable[[Array], Any], Callable[[Array], Any]]:
    """Its number of rows, its product, and its adjoint's."""
    if not hasattr(operator, "shape"):
        operator = np.asarray(operator)
    if len(operator.shape) != 2 or operator.shape[1] != size:
        raise ValueError(f"K has the shape {operator.shape}, but must have a column for each of x0's {size} elements")
    if hasattr(operator, "matvec"):
        return int(operator.shape[0]), operator.matvec, operator.rmatvec
    transposed = operator.T
    return int(operator.shape[0]), lambda v: operator @ v, lambda v: transposed @ v


def _value(function: Callable[[Array], float] | None, shape: tuple[int, ...]) -> Any:
    return function and (lambda v: float(function(v.reshape(shape))))


def _step(*values: Any) -> Step:
    return Step(*values)


def _options(settings: dict[str, Any]) -> _native.MinimiseOptions:
    options = _native.MinimiseOptions()
    for name, value in settings.items():
        try:
            if value is not None:
                setattr(options, name, value)
        except TypeError:
            raise TypeError(f"{name} cannot be {value!r}") from None
    return options


def minimise(
    x0: ArrayLike | Minimum,
    prox_f: Prox | None = None,
    prox_g: Prox | None = None,
    K: Any = None,
    grad_h: Callable[[Array], ArrayLike] | None = None,
    *,
    method: str = "auto",
    tolerance: float = 1e-7,
    max_iterations: int = 100_000,
    iterations: int | None = None,
    k_norm: float | None = None,
    mu_f: float = 0,
    mu_h: float = 0,
    psi: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    tau0: float | None = None,
    tau_max: float | None = None,
    adaptive_beta: bool = False,
    f: Callable[[Array], float] | None = None,
    g: Callable[[Array], float] | None = None,
    h: Callable[[Array], float] | None = None,
    dual0: ArrayLike | None = None,
    callback: Callable[[Step], bool | None] | None = None,
    trace: bool = False,
) -> Minimum:
    """Minimises the convex f(x) + g(Kx) + h(x), any of whose terms may be left out.

    `prox_f(v, t)` and `prox_g(v, t)` are the proxes of t f and t g. K is an array, a sparse matrix or a LinearOperator
    on the flattened x, and the identity if there is a g and no K. `f`, `g` and `h` are only for reporting the
    objective. Give an earlier result as `x0` for a warm start. `callback` sees every iteration, and returns False to
    stop. Bad input raises ValueError or TypeError, and a value that is not finite FloatingPointError.
    """
    if isinstance(x0, Minimum):
        dual0 = x0.dual if dual0 is None else dual0
        x0 = x0.x
    shape = np.shape(x0)
    size = math.prod(shape)
    rows, forward, adjoint = (size, None, None) if K is None else _operator(K, size)
    dual_shape = shape if K is None else (rows,)
    terms = {
        "dual_size": rows,
        "k_norm": None if k_norm is None else float(k_norm),
        "mu_f": float(mu_f),
        "mu_h": float(mu_h),
        "prox_f": _checked("prox_f", prox_f, shape, size),
        "prox_g": _checked("prox_g", prox_g, dual_shape, rows),
        "K": _checked("K", forward, (size,), rows),
        "adjoint": _checked("the adjoint of K", adjoint, (rows,), size),
        "grad_h": _checked("grad_h", grad_h, shape, size),
        "f": _value(f, shape),
        "g": _value(g, dual_shape),
        "h": _value(h, shape),
    }
    settings = {"method": method, "psi": psi, "alpha": alpha, "beta": beta, "tau0": tau0, "tau_max": tau_max}
    settings |= {"adaptive_beta": adaptive_beta, "tolerance": tolerance, "max_iterations": max_iterations}
    (x, dual, mean_x, mean_w, mean_p), status, used, norm, last, steps = _native.minimise(
        _vector("x0", x0, size),
        None if dual0 is None or prox_g is None else _vector("dual0", dual0, rows),
        terms,
        _options({**settings, "iterations": iterations}),
        None if callback is None else lambda figures, x: callback(_step(*figures, x.reshape(shape))),
        trace,
    )
    names = [each.name for each in fields(Step)][:-1]
    end = dict(zip(names, last, strict=True))
    summary = {"status": status, "iterations": end["iteration"], "k_norm": norm}
    summary |= {name: end[name] for name in ("objective", "primal_residual", "dual_residual", "seconds")}
    summary |= {name: getattr(used, name) for name in settings}
    if status == "iteration_limit":
        residuals = f"{end['primal_residual']:.2g} and {end['dual_residual']:.2g}"
        message = f"stopped at the limit of {max_iterations} iterations, with the residuals at {residuals}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    columns = {name: np.array([step[i] for step in steps]) for i, name in enumerate(names)} if trace else None
    return Minimum(x.reshape(shape), dual, mean_x.reshape(shape), mean_w, mean_p, summary, columns)
