"""Progress bars, on stderr and only on a terminal."""

from collections.abc import Iterable
from typing import TypeVar, cast

Step = TypeVar("Step")


def with_progress(steps: Iterable[Step], *, total: int | None, unit: str, show: bool = True) -> Iterable[Step]:
    """Count `steps` off on a bar, which appears only if the work takes a while."""
    if not show:
        return steps
    from tqdm import tqdm

    return cast(Iterable[Step], tqdm(steps, total=total, unit=unit, disable=None, leave=False, delay=0.5))
