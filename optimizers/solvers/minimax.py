"""Minimises the largest of many smooth functions over a box, where that has many local minima."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from wolfkit.arrays import Floats

Smooth = Callable[[Floats], tuple[float, Floats]]
"""Maps a point to a value and its gradient."""

Many = Callable[[Floats], tuple[Floats, Floats]]
"""Maps a point to (m,) values and their (m, d) gradients."""


@dataclass(frozen=True)
class Candidate:
    """A point and its value."""

    x: Floats
    value: float


def descend(stages: Iterable[tuple[Smooth, int]], start: Floats, box: Floats) -> Candidate:
    """L-BFGS-B on each function in turn, for its number of iterations. `box` is (d, 2)."""
    x, value = np.clip(start, *box.T), np.inf
    for function, iterations in stages:
        found = minimize(function, x, jac=True, method="L-BFGS-B", bounds=box, options={"maxiter": iterations})
        x, value = found.x, float(found.fun)
    return Candidate(x, value)


def hop(
    improve: Callable[[Floats], Candidate],
    starts: Iterable[Floats],
    perturb: Callable[[Floats], Floats],
    *,
    hops: int,
    keep: int,
) -> list[Candidate]:
    """Improve every start, then perturb and improve the best few in turn. Returns the best, best first."""
    best = sorted(map(improve, starts), key=lambda candidate: candidate.value)[:keep]
    for turn in range(hops):
        # The field narrows to the leader as the hops run out.
        parent = turn % max(1, round(len(best) * (1 - turn / hops)))
        child = improve(perturb(best[parent].x))
        if child.value < best[parent].value:
            best[parent] = child
            best.sort(key=lambda candidate: candidate.value)
    return best


def level_peaks(peaks: Many, limits: Many | None, start: Floats, box: Floats, *, iterations: int) -> Floats:
    """SLSQP on: minimise t subject to peaks(x) <= t and limits(x) <= 0. Scale the peaks to about 1."""

    def stacked(point: Floats) -> tuple[Floats, Floats]:
        values, gradients = peaks(point[:-1])
        slack, slopes = point[-1] - values, np.column_stack([-gradients, np.ones(len(values))])
        if limits is None:
            return slack, slopes
        values, gradients = limits(point[:-1])
        return np.r_[slack, -values], np.vstack([slopes, np.column_stack([-gradients, np.zeros(len(values))])])

    upward = np.eye(len(start) + 1)[-1]
    found = minimize(
        lambda point: (point[-1], upward),
        np.r_[start, peaks(start)[0].max()],
        jac=True,
        method="SLSQP",
        bounds=[*box, (None, None)],
        constraints={"type": "ineq", "fun": lambda point: stacked(point)[0], "jac": lambda point: stacked(point)[1]},
        options={"maxiter": iterations, "ftol": 1e-7},
    )
    inside: Floats = np.clip(found.x[:-1], *box.T)
    return inside
