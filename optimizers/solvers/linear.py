"""Linear and mixed-integer programs on HiGHS, each answer with a proven lower bound."""

import ctypes
import math
import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
from scipy import optimize, sparse

from wolfkit.arrays import Bools, Floats, Ints

NODE_LIMIT = 5000
"""Ends a hard search at the same point on every machine, which a time limit would not."""

_JOIN_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x + offset`` with ``matrix @ x >= least`` (``==`` where `equal`) and x within its bounds."""

    cost: Floats
    matrix: sparse.csr_array
    least: Floats
    equal: Bools
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0

    def value(self, x: Floats) -> float:
        """The objective at `x`."""
        return float(self.cost @ x) + self.offset

    def part(self, rows: Ints, columns: Ints) -> "Program":
        """The program of some rows and variables, with their share of the offset."""
        return Program(
            self.cost[columns],
            self.matrix[rows][:, columns],
            self.least[rows],
            self.equal[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.offset * len(columns) / len(self.cost),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point found, or None, and a bound that no feasible point is below."""

    x: Floats | None = None
    bound: float = -math.inf
    duals: Floats | None = None
    """Of a relaxation: how fast the optimum rises with each entry of `Program.least`."""


def solve_relaxation(program: Program, *, deadline: float | None = None) -> Solution:
    """Solve the program without its integrality. `deadline` is a reading of ``time.monotonic``."""
    if _seconds_until(deadline) <= 0:
        return Solution()
    unit, equal = _cost_unit(program), program.equal
    with _QUIET:
        found = optimize.linprog(
            program.cost / unit,
            -program.matrix[~equal],
            -program.least[~equal],
            program.matrix[equal],
            program.least[equal],
            np.column_stack([program.lower, program.upper]),
            options={"time_limit": _seconds_until(deadline)},
        )
    if not found.success:
        return Solution()
    duals = np.empty(len(equal))
    duals[equal], duals[~equal] = found.eqlin.marginals, np.maximum(-found.ineqlin.marginals, 0)
    return Solution(found.x, program.value(found.x), duals * unit)


def solve_integer(program: Program, *, gap: float, deadline: float | None = None) -> Solution:
    """Branch and bound, until the relative `gap` is proven or a limit is reached."""
    if _seconds_until(deadline) <= 0:
        return Solution()
    unit = _cost_unit(program)
    # scipy passes no offset on, and the gap is relative to it too, so a variable fixed at one carries it.
    matrix = sparse.hstack([program.matrix, sparse.csr_array((len(program.least), 1))])
    with _QUIET:
        found = optimize.milp(
            np.append(program.cost, program.offset) / unit,
            integrality=np.append(program.integer, True),
            bounds=(np.append(program.lower, 1), np.append(program.upper, 1)),
            constraints=(matrix, program.least, np.where(program.equal, program.least, np.inf)),
            options={"mip_rel_gap": gap, "node_limit": NODE_LIMIT, "time_limit": _seconds_until(deadline)},
        )
    if found.x is None:
        return Solution()
    x = np.where(program.integer, np.round(found.x[:-1]), found.x[:-1])
    return Solution(x, float(found.mip_dual_bound) * unit)


def solve_in_blocks(
    program: Program, blocks: Ints, repair: Callable[[Floats], Floats], *, gap: float, deadline: float | None = None
) -> Solution:
    """Solve a long program whose `blocks`, a label for each variable, are tied by only a few rows.

    Those rows move into the cost at the relaxation's duals, so the blocks' bounds add up to a bound on the
    whole. `repair` makes their joined points feasible. While `gap` is unproven, the blocks that lose most at
    their common rows are merged and solved again.
    """
    relaxed = solve_relaxation(program, deadline=deadline)
    if relaxed.x is None or relaxed.duals is None:
        return Solution()
    best, bound = repair(relaxed.x), relaxed.bound
    solved: dict[bytes, Solution] = {}
    for _ in range(_JOIN_ROUNDS):
        first, last = _blocks_of_rows(program, blocks)
        duals = np.where(first != last, relaxed.duals, 0)
        priced = replace(program, cost=program.cost - program.matrix.T @ duals)
        x, total = relaxed.x.copy(), float(duals @ program.least)
        for label in np.unique(blocks):
            columns = np.flatnonzero(blocks == label)
            part = priced.part(np.flatnonzero((first == label) & (last == label)), columns)
            x[columns], part_bound = _solve_block(part, relaxed.x[columns], solved, gap / 4, deadline)
            total += part_bound
        joined = repair(x)
        best, bound = min(best, joined, key=program.value), max(bound, total)
        allowed = gap * abs(bound)
        if program.value(best) - bound <= allowed:
            break
        moved = abs(program.matrix) @ np.abs(priced.cost * (joined - x))
        losses = np.where(first != last, moved + duals * (program.matrix @ joined - program.least), 0)
        order = np.argsort(losses, kind="stable")
        costly = order[np.cumsum(losses[order]) > allowed / 4]
        if not len(costly):
            break
        blocks = _merge_pairs(blocks, first[costly[::-1]], last[costly[::-1]])
    return Solution(best, bound)


def _solve_block(
    part: Program, relaxed: Floats, solved: dict[bytes, Solution], gap: float, deadline: float | None
) -> tuple[Floats, float]:
    """A block's point and bound. Its share of the whole relaxation solves its own, and may be whole already."""
    if np.allclose(relaxed[part.integer], np.round(relaxed[part.integer]), rtol=0, atol=1e-9):
        return relaxed, part.value(relaxed)
    entries = (part.matrix.indptr, part.matrix.indices, part.matrix.data)
    arrays = (np.round(part.cost / _cost_unit(part), 12), part.least, part.equal, part.lower, part.upper, part.integer)
    key = b"|".join(array.tobytes() for array in (*entries, *arrays, np.float64(_cost_unit(part))))
    if key not in solved:
        solved[key] = solve_integer(part, gap=gap, deadline=deadline)
    found = solved[key]
    return relaxed if found.x is None else found.x, max(found.bound, part.value(relaxed))


def _blocks_of_rows(program: Program, blocks: Ints) -> tuple[Ints, Ints]:
    """The lowest and highest label among each row's variables."""
    entries = program.matrix.tocoo()
    first, last = np.full(len(program.least), blocks.max()), np.full(len(program.least), blocks.min())
    np.minimum.at(first, entries.row, blocks[entries.col])
    np.maximum.at(last, entries.row, blocks[entries.col])
    return first, last


def _merge_pairs(blocks: Ints, firsts: Ints, lasts: Ints) -> Ints:
    """Merge each block at most once, so that none more than doubles."""
    merged, taken = blocks.copy(), set[int]()
    for pair in zip(firsts.tolist(), lasts.tolist(), strict=True):
        if taken.isdisjoint(pair):
            taken.update(pair)
            merged[blocks == pair[1]] = pair[0]
    return merged


def _cost_unit(program: Program) -> float:
    """HiGHS has absolute tolerances, so it gets costs of a fixed size."""
    return float(np.abs(program.cost).max()) / 100 or 1.0


def _seconds_until(deadline: float | None) -> float:
    return math.inf if deadline is None else max(deadline - time.monotonic(), 0)


class _QuietStdout:
    """Drops the debugging lines that HiGHS prints whatever its options, and passes on what other threads print."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                with suppress(OSError):  # there may be no stdout, or no temporary folder
                    stdout = self._undo.enter_context(os.fdopen(os.dup(1), "wb"))
                    caught = self._undo.enter_context(tempfile.TemporaryFile())
                    self._undo.callback(self._restore, stdout, caught)
                    os.dup2(caught.fileno(), 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    @staticmethod
    def _restore(stdout: IO[bytes], caught: IO[bytes]) -> None:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(stdout.fileno(), 1)
        caught.seek(0)
        stdout.writelines(line for line in caught if not line.startswith(b"Highs"))


_QUIET = _QuietStdout()
