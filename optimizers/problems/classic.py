"""The scalable test functions of Yao et al. (1999), which most papers on nature-inspired methods use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wolfkit.arrays import Floats
from wolfkit.optimizers.problems.problem import Problem


def sphere(x: Floats) -> Any:
    return (x * x).sum(axis=-1)


def offset_sphere(x: Floats) -> Any:
    """The papers' "step" function, which they compute without its floor."""
    return sphere(x + 0.5)


def schwefel_2_22(x: Floats) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.abs(x).sum(axis=-1) + np.abs(x).prod(axis=-1)


def schwefel_1_2(x: Floats) -> Any:
    return sphere(x.cumsum(axis=-1))


def schwefel_2_21(x: Floats) -> Any:
    return np.abs(x).max(axis=-1)


def rosenbrock(x: Floats) -> Any:
    return 100 * sphere(x[..., 1:] - x[..., :-1] ** 2) + sphere(x[..., :-1] - 1)


def schwefel(x: Floats) -> Any:
    x = np.clip(x, -500, 500)  # deeper valleys lie outside, which a shift would bring into the box
    return -(x * np.sin(np.sqrt(np.abs(x)))).sum(axis=-1)


def rastrigin(x: Floats) -> Any:
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=-1)


def ackley(x: Floats) -> Any:
    funnel = 20 - 20 * np.exp(-0.2 * np.sqrt((x * x).mean(axis=-1)))
    return funnel + (np.e - np.exp(np.cos(2 * np.pi * x).mean(axis=-1)))


def griewank(x: Floats) -> Any:
    return sphere(x) / 4000 + (1 - np.cos(x / np.sqrt(np.arange(1, x.shape[-1] + 1))).prod(axis=-1))


def _fence(x: Floats, at: float) -> Any:
    return 100 * (np.maximum(np.abs(x) - at, 0) ** 4).sum(axis=-1)


def penalized_1(x: Floats) -> Any:
    y = (x + 1) / 4
    ripple = 10 * np.sin(np.pi * y) ** 2
    inner = ripple[..., 0] + (y[..., :-1] ** 2 * (1 + ripple[..., 1:])).sum(axis=-1) + y[..., -1] ** 2
    return np.pi / x.shape[-1] * inner + _fence(x, 10)


def penalized_2(x: Floats) -> Any:
    y = x - 1
    ripple = np.sin(3 * np.pi * y) ** 2
    last = y[..., -1] ** 2 * (1 + np.sin(2 * np.pi * y[..., -1]) ** 2)
    return 0.1 * (ripple[..., 0] + (y[..., :-1] ** 2 * (1 + ripple[..., 1:])).sum(axis=-1) + last) + _fence(x, 5)


@dataclass(frozen=True)
class _Classic:
    fun: Callable[[Floats], Any]
    half_width: float
    optimum: float = 0.0
    least_per_variable: float = 0.0


CLASSICS = {
    "sphere": _Classic(sphere, 100),
    "offset-sphere": _Classic(offset_sphere, 100, -0.5),
    "schwefel-2.22": _Classic(schwefel_2_22, 10),
    "schwefel-1.2": _Classic(schwefel_1_2, 100),
    "schwefel-2.21": _Classic(schwefel_2_21, 100),
    "rosenbrock": _Classic(rosenbrock, 30, 1),
    "schwefel": _Classic(schwefel, 500, 420.9687463599821, -418.9828872724338),
    "rastrigin": _Classic(rastrigin, 5.12),
    "ackley": _Classic(ackley, 32),
    "griewank": _Classic(griewank, 600),
    "penalized-1": _Classic(penalized_1, 50, -1),
    "penalized-2": _Classic(penalized_2, 50, 1),
}


def _moved(fun: Callable[[Floats], Any], shift: Floats, x: Any) -> Any:
    return fun(np.asarray(x, dtype=float) - shift)


def classic(name: str, dimension: int, shift_seed: int | None) -> Problem:
    """The function as published or, with a seed, with its optimum anywhere in the middle 60 % of the box."""
    entry = CLASSICS[name]
    best_x = np.full(dimension, float(entry.optimum))
    if shift_seed is not None:
        best_x = 0.6 * entry.half_width * np.random.default_rng([shift_seed, dimension]).uniform(-1, 1, dimension)
    return Problem(
        partial(_moved, entry.fun, best_x - entry.optimum),
        ((-entry.half_width, entry.half_width),) * dimension,
        vectorized=True,
        name=name if shift_seed is None else f"shifted-{name}",
        best_known=entry.least_per_variable * dimension,
        best_x=tuple(best_x.tolist()),
    )
