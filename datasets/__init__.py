"""Small bundled data. ``data/CREDITS.md`` says where each file comes from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wolfkit.arrays import Floats
from wolfkit.errors import require_one_of

__all__ = ["BenchmarkCurve", "path", "pwp201", "rtc_france"]

_FOLDER = Path(__file__).parent / "data"


def path(name: str) -> Path:
    """Where a bundled file or folder lies, such as ``path("rtc_france.csv")``. Do not write to it."""
    return _FOLDER / require_one_of("dataset", name, sorted(entry.name for entry in _FOLDER.iterdir()))


@dataclass(frozen=True, eq=False)
class BenchmarkCurve:
    """A measured I-V curve: voltage [V], current [A], the number of cells and their temperature [deg C]."""

    voltage: Floats
    current: Floats
    cells_in_series: int
    temperature: float


def rtc_france() -> BenchmarkCurve:
    """A 57 mm silicon cell at 1000 W/m2 (Easwarakhanthan et al. 1986)."""
    return _curve("rtc_france.csv", 1, 33.0)


def pwp201() -> BenchmarkCurve:
    """All 26 points of the Photowatt PWP201 module at 1000 W/m2 (Easwarakhanthan et al. 1986)."""
    return _curve("pwp201.csv", 36, 45.0)


def _curve(name: str, cells_in_series: int, temperature: float) -> BenchmarkCurve:
    voltage, current = np.loadtxt(path(name), delimiter=",", skiprows=1, unpack=True)
    return BenchmarkCurve(voltage, current, cells_in_series, temperature)
