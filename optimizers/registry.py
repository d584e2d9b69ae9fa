"""The table of search methods."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from wolfkit.errors import InputError, require_integer, require_one_of
from wolfkit.optimizers.options import check_option
from wolfkit.optimizers.run import Proposals, Run

Rule = TypeVar("Rule", bound=Callable[..., Proposals | None])
Population = int | Callable[[Run], int] | None


@dataclass(frozen=True)
class Method:
    """An update rule with what the driver and the docs need to know about it."""

    name: str
    rule: Callable[..., Proposals | None]
    population: Population
    min_population: int
    origin_biased: bool
    source: str

    @property
    def options(self) -> dict[str, Any]:
        """The rule's keyword-only parameters, with their defaults."""
        parameters = inspect.signature(self.rule).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Refuse an option that the rule does not have, or a value that its annotation rules out."""
        if not isinstance(options, Mapping):
            raise InputError(f"options must be a dict of names and values, not {options!r}")
        parameters = inspect.signature(self.rule).parameters
        for option, value in options.items():
            require_one_of(f"{self.name} option", option, self.options)
            check_option(f"{self.name} option {option}", value, parameters[option].annotation)

    def population_for(self, run: Run, asked: int | None) -> int:
        """The checked size that the user asked for, or the method's own."""
        if asked is not None:
            return require_integer(f"the population of {self.name}", asked, minimum=self.min_population)
        return self.population(run) if callable(self.population) else self.population or 1


_methods: dict[str, Method] = {}


def _all_methods() -> dict[str, Method]:
    importlib.import_module("wolfkit.optimizers.methods")  # registers the built-in ones
    return _methods


def method(
    name: str,
    *,
    population: Population = None,
    min_population: int = 1,
    origin_biased: bool = False,
    source: str = "",
) -> Callable[[Rule], Rule]:
    """Register a generator function as a search method. Its keyword-only parameters become its options."""

    def register(rule: Rule) -> Rule:
        if name in _all_methods():
            raise InputError(f"a method named {name!r} is already registered; choose another name")
        _methods[name] = Method(name, rule, population, min_population, origin_biased, source)
        return rule

    return register


def available() -> list[str]:
    """The names that ``method=`` and every toolkit's ``optimizer=`` accept."""
    return sorted(_all_methods())


def find_method(name: str) -> Method:
    """Look a method up by name."""
    return _methods[require_one_of("method", name, available())]
