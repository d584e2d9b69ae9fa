"""Generated curves, and generic least squares over pvlib's current to judge fits by."""

import warnings

import numpy as np
from pvlib.pvsystem import i_from_v, v_from_i
from scipy.optimize import least_squares

THERMAL_VOLTAGE = 1.380649e-23 * 298.15 / 1.602176634e-19
KINDS = ("module", "string", "tiny", "shuffled", "cut-low", "cut-high", "cut-both", "beyond", "degraded")

RTC_BOUNDS = {
    "photocurrent": (0, 1),
    "saturation_current": (1e-12, 1e-5),
    "ideality_factor": (0.5, 2.5),
    "resistance_series": (0.001, 0.5),
    "resistance_shunt": (0.001, 100),
}
PWP_BOUNDS = RTC_BOUNDS | {"photocurrent": (0, 1.2), "resistance_series": (0.001, 2), "resistance_shunt": (0.001, 5000)}


def generate(kind, seed, noise=None, points=None):
    """Voltage, current, the number of cells, and the true parameters in pvlib's order."""
    rng = np.random.default_rng(seed)
    cells = {"string": 1800, "tiny": 1}.get(kind, 60)
    light = 10 ** rng.uniform(-6, -3) if kind == "tiny" else rng.uniform(1, 14)
    a, v_oc = rng.uniform(1, 1.9) * cells * THERMAL_VOLTAGE, rng.uniform(0.5, 0.75) * cells
    series, shunt = (
        (rng.uniform(0.1, 0.5), rng.uniform(2, 10))
        if kind == "degraded"
        else (rng.uniform(0, 0.12), 10 ** rng.uniform(1, 4))
    )
    true = light, light * np.exp(-v_oc / a), series * v_oc / light, shunt * v_oc / light, a
    spans = {"cut-low": (rng.uniform(0.4, 0.85), 1), "cut-high": (0, rng.uniform(0.7, 0.93))}
    span = (spans | {"cut-both": (0.4, 0.9), "beyond": (-0.4, 1.12)}).get(kind, (0, 1))
    voltage = np.linspace(*span, points or rng.integers(20, 200)) * v_from_i(0, *true)
    noise = 10 ** rng.uniform(-4, -2) if noise is None else noise
    current = i_from_v(voltage, *true) + noise * light * rng.standard_normal(len(voltage))
    order = rng.permutation(len(voltage)) if kind == "shuffled" else slice(None)
    return voltage[order], current[order], cells, true


def generic_fit(voltage, current, start):
    """The RMSE that scipy reaches from `start`, which is in pvlib's order."""
    volt, amp = voltage.max(), current.max()

    def residuals(x):
        return i_from_v(voltage / volt, x[0], np.exp(x[1]), x[2], 1 / x[3], x[4]) - current / amp

    light, saturation, series, shunt, a = start
    ohm = volt / amp
    lower, upper = np.array([0, -250, 0, 1e-9, 1 / 200]), np.array([10, 0, 1, 100, 1])
    x = [light / amp, np.log(max(saturation, 1e-100) / amp), series / ohm, abs(ohm / shunt), a / volt]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = least_squares(residuals, np.clip(x, lower, upper), bounds=(lower, upper), x_scale="jac")
    return amp * np.sqrt(np.mean(found.fun**2))
