"""Steps that several methods share."""

import numpy as np

from wolfkit.arrays import Bools, Floats, Ints
from wolfkit.optimizers.run import Run
from wolfkit.optimizers.scores import Scores


def other_members(rng: np.random.Generator, size: int, count: int) -> Ints:
    """For each of `size` members, draw `count` others, all distinct. The shape is (count, size)."""
    taken = np.arange(size)[None]
    for drawn in range(count):
        picks = rng.integers(size - 1 - drawn, size=size)
        for skipped in np.sort(taken, axis=0):
            picks += picks >= skipped
        taken = np.vstack([taken, picks])
    return taken[1:]


def replace_where(wins: Bools, members: Floats, scores: Scores, trials: Floats, trial_scores: Scores) -> None:
    """Put the winning trials in their parents' places."""
    members[wins] = trials[wins]
    scores[wins] = trial_scores[wins]


def midpoint_repair(run: Run, trials: Floats, parents: Floats) -> Floats:
    """Move a coordinate that left the box halfway from its parent to the bound that it crossed."""
    inside = run.clip(trials)
    return np.where(inside == trials, trials, (parents + inside) / 2)
