"""Grey wolf optimizers."""

import numpy as np

from wolfkit.arrays import Floats
from wolfkit.optimizers.methods.operators import other_members, replace_where
from wolfkit.optimizers.registry import method
from wolfkit.optimizers.run import Proposals, Run
from wolfkit.optimizers.scores import Scores


def hunt(run: Run, leaders: Floats, wolves: Floats, a: float) -> Floats:
    """The mean over the leaders L of L - a S |2 U L - x|, with fresh S and U everywhere."""
    swing, pull = run.rng.random((2, len(leaders), *wolves.shape))
    targets = leaders[:, None]
    moves: Floats = (targets - a * (2 * swing - 1) * np.abs(2 * pull * targets - wolves)).mean(axis=0)
    return moves


@method("gwo", population=30, min_population=3, origin_biased=True, source="Mirjalili et al. (2014)")
def gwo(run: Run) -> Proposals:
    """Every wolf, better or not, moves around the three best points ever seen."""
    wolves = run.sample()
    scores = yield wolves
    leaders, leader_scores = wolves[:0], scores[:0]
    while True:
        leader_scores = Scores.join(leader_scores, scores)
        elected = leader_scores.order()[:3]
        leaders, leader_scores = np.concatenate([leaders, wolves])[elected], leader_scores[elected]
        wolves = run.clip(hunt(run, leaders, wolves, 2 * (1 - run.progress)))
        scores = yield wolves


@method("memory-gwo", population=30, min_population=3, origin_biased=True, source="Gupta and Deep (2020)")
def memory_gwo(run: Run, *, crossover: float = 0.5) -> Proposals:
    """Each wolf keeps its best place, and tries a mix of the hunt and a step along two others."""
    wolves = run.sample()
    scores = yield wolves
    while True:
        left = 1 - run.progress
        first, second = wolves[other_members(run.rng, run.population, 2)]
        hunted = hunt(run, wolves[scores.order()[:3]], wolves, 2 * left)
        hunts = run.rng.random(wolves.shape) < crossover
        trials = run.clip(np.where(hunts, hunted, wolves + left * (first - second)))
        trial_scores = yield trials
        replace_where(trial_scores <= scores, wolves, scores, trials, trial_scores)
