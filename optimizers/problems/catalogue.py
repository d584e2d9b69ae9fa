"""The test problems by name."""

from wolfkit.errors import InputError, require_integer, require_one_of
from wolfkit.optimizers.problems.classic import CLASSICS, classic
from wolfkit.optimizers.problems.designs import DESIGNS
from wolfkit.optimizers.problems.problem import Problem
from wolfkit.optimizers.problems.suites import SUITES, suite_problem

MAX_DIMENSION = 10_000
GROUPS = {
    "classic": list(CLASSICS),
    "shifted": [f"shifted-{name}" for name in CLASSICS],
    "designs": list(DESIGNS),
    **{suite: [f"{suite}-{number}" for number in numbers] for suite, numbers in SUITES.items()},
}


def problem_names(group: str | None = None) -> list[str]:
    """The names that `get_problem` takes: all, or those of one group.

    The groups are classic, shifted, designs, bbob, cec2014 and cec2017.

    Examples
    --------
    >>> problem_names("designs")
    ['gear-train', 'fm-sound', 'three-bar-truss', 'spring', 'pressure-vessel']
    """
    groups = GROUPS if group is None else [require_one_of("group of problems", group, GROUPS)]
    return [name for group in groups for name in GROUPS[group]]


def get_problem(name: str, dimension: int | None = None, *, instance: int = 1) -> Problem:
    """A test problem, ready for `minimize` or `compare`.

    Parameters
    ----------
    name : str
        One of `problem_names`. The BBOB and CEC functions need the ``bench`` extra.
    dimension : int, optional
        The number of variables, 10 by default. Each engineering design has its own.
    instance : int
        Picks the shift of a shifted or BBOB function.

    Examples
    --------
    >>> from wolfkit.optimizers import minimize
    >>> spring = get_problem("spring")
    >>> found = minimize(spring.fun, spring.bounds, constraints=spring.constraints, max_evals=3000, seed=1)
    >>> round(found.fun, 8), round(spring.best_known, 8)
    (0.01266523, 0.01266523)
    """
    if name not in problem_names():
        raise InputError(
            f"unknown problem {name!r}; choose one of: {', '.join([*CLASSICS, *DESIGNS])}, shifted-sphere and "
            "the like, bbob-1 to bbob-24, cec2014-1 to cec2014-30, or cec2017-1 to cec2017-30 except 2"
        )
    if name in DESIGNS:
        if dimension not in (None, own := len(DESIGNS[name].bounds)):
            raise InputError(f"{name} has {own} variables, not {dimension}; leave the dimension out")
        return DESIGNS[name]
    dimension = require_integer("dimension", 10 if dimension is None else dimension, minimum=1)
    instance = require_integer("instance", instance, minimum=1)
    if max(dimension, instance) > MAX_DIMENSION:
        raise InputError(f"dimension and instance must be at most {MAX_DIMENSION}")
    group, _, rest = name.partition("-")
    if group in SUITES:
        return suite_problem(group, int(rest), dimension, instance)
    return classic(rest, dimension, instance) if group == "shifted" else classic(name, dimension, None)
