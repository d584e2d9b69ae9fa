"""The one error for bad input, and the checks that every layer needs."""

import math
import numbers
from collections.abc import Collection
from typing import cast


class InputError(ValueError):
    """Input that cannot be used. The message says what is wrong, where, and what to change."""


def require_one_of(name: str, value: object, valid: Collection[str]) -> str:
    """Return `value` if it is a valid name, and otherwise list the valid ones."""
    if not isinstance(value, str) or value not in valid:
        raise InputError(f"unknown {name} {value!r}; choose one of: {', '.join(valid) or '(there are none)'}")
    return value


def require_integer(name: str, value: object, *, minimum: int | None = None) -> int:
    """Return `value` as an int. A whole float such as 1e4 will do; a bool will not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    whole = int(cast(int, value))
    if minimum is not None and whole < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {whole}")
    return whole


def require_number(name: str, value: object, *, above: float | None = None) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if above is not None and float(value) <= above:
        raise InputError(f"{name} must be above {above:g}, not {float(value):g}")
    return float(value)
