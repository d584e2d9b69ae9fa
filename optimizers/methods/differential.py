"""Differential evolution."""

import numpy as np

from wolfkit.arrays import Floats
from wolfkit.optimizers.methods.operators import other_members, replace_where
from wolfkit.optimizers.registry import method
from wolfkit.optimizers.run import Proposals, Run


def cross(run: Run, mutants: Floats, parents: Floats, rate: float | Floats) -> Floats:
    """Take each mutant coordinate with probability `rate`, and one random coordinate always."""
    taken = run.rng.random(parents.shape) < rate
    taken[np.arange(len(parents)), run.rng.integers(run.dimension, size=len(parents))] = True
    return np.where(taken, mutants, parents)


@method("de", population=50, min_population=4, source="Storn and Price (1997)")
def de(run: Run, *, F: float = 0.5, CR: float = 0.9) -> Proposals:
    """DE/rand/1/bin: add the scaled difference of two members to a third."""
    members = run.sample()
    scores = yield members
    while True:
        base, plus, minus = members[other_members(run.rng, run.population, 3)]
        trials = cross(run, base + F * (plus - minus), members, CR)
        trials = np.where(run.clip(trials) == trials, trials, run.sample())
        trial_scores = yield trials
        replace_where(trial_scores <= scores, members, scores, trials, trial_scores)
