"""Array types, and the way from a user's array to ours and back to plain JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wolfkit.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
AnyArray = NDArray[Any]


def finite_array(name: str, values: object) -> Floats:
    """Copy `values` into a float array, refusing anything but finite real numbers."""
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError("it is complex")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    bad = ~np.isfinite(array) | (np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False)
    if bad.any():
        first = ", ".join(map(str, np.argwhere(np.atleast_1d(bad))[0]))
        raise InputError(
            f"{name} has {bad.sum()} non-finite (NaN, infinite or masked) values, "
            f"the first at index {first}; remove or replace them"
        )
    return array


def plain(value: Any) -> Any:
    """Convert to strict JSON types. NaN and infinities, which JSON lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "to_dict"):
        return plain(value.to_dict("records") if hasattr(value, "columns") else value.to_dict())
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
