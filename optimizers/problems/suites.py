"""BBOB and CEC functions, which the packages ioh and minionpy compute."""

import importlib
from functools import lru_cache, partial
from typing import Any

import numpy as np

from wolfkit.errors import InputError
from wolfkit.optimizers.problems.problem import Problem

SUITES = {
    "bbob": range(1, 25),
    "cec2014": range(1, 31),
    "cec2017": (1, *range(3, 31)),  # the organisers withdrew function 2
}
CEC_DIMENSIONS = (10, 30, 50, 100)


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"these problems need the package {name}; install wolfkit's 'bench' extra") from None


# The libraries' objects cannot be pickled, so a problem holds their address and each process builds its own.
@lru_cache(maxsize=4)
def _function(suite: str, number: int, dimension: int, instance: int) -> Any:
    if suite == "bbob":
        return _library("ioh").get_problem(number, instance, dimension)
    return getattr(_library("minionpy"), f"{suite.upper()}Functions")(number, dimension)


def _evaluate(suite: str, number: int, dimension: int, instance: int, x: Any) -> Any:
    points = np.asarray(x, dtype=float)
    if points.shape[-1:] != (dimension,):
        raise InputError(f"{suite}-{number} takes points of {dimension} variables, not shape {points.shape}")
    values = _function(suite, number, dimension, instance)(points.reshape(-1, dimension).tolist())
    return np.reshape(values, points.shape[:-1])[()]


def suite_problem(suite: str, number: int, dimension: int, instance: int) -> Problem:
    """One function of a suite, with the suite's own box and offset."""
    if suite == "bbob" and dimension < 2:
        raise InputError("the bbob functions need a dimension of at least 2")
    if suite != "bbob" and dimension not in CEC_DIMENSIONS:
        raise InputError(f"{suite} has no dimension {dimension}; choose one of {CEC_DIMENSIONS}")
    function = _function(suite, number, dimension, instance)
    return Problem(
        partial(_evaluate, suite, number, dimension, instance),
        ((-5, 5) if suite == "bbob" else (-100, 100),) * dimension,
        vectorized=True,
        name=f"{suite}-{number}",
        best_known=function.optimum.y if suite == "bbob" else 100.0 * number,
        best_x=tuple(function.optimum.x.tolist()) if suite == "bbob" else None,
    )
