"""Regions straight from their definition, invented logos, and an independent SVG renderer."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import resvg_py
from skimage.measure import label

PHI = (1 + 5**0.5) / 2

# The circles of the turtle in Ibrahim, Mohamed and Farouk (2022).
TURTLE_FILE = Path(__file__).with_name("turtle_circles.csv")
TURTLE = np.loadtxt(TURTLE_FILE, delimiter=",", skiprows=1, usecols=(1, 2, 3))


def ellipse(scale=1):
    y, x = np.indices((800 * scale, 1200 * scale)) / scale
    return ((x - 720) / 190) ** 2 + ((y - 420) / 120) ** 2 <= 1


def membership(shape, circles):
    """A number for each set of circles, from 1."""
    y, x = np.indices(shape)
    codes = np.zeros(shape, int)
    for count, (cx, cy, radius) in enumerate(circles, start=1):
        codes = 2 * codes + ((x - cx) ** 2 + (y - cy) ** 2 <= radius**2)
        if count % 30 == 0:
            codes = np.unique(codes, return_inverse=True)[1].reshape(shape)
    return codes + 1


def regions(shape, circles):
    return label(membership(shape, circles), connectivity=1) - 1


def logo(seed, shape=(400, 500), count=10):
    """Random golden circles with a random half of their regions filled."""
    rng = np.random.default_rng(seed)
    radii = rng.uniform(0.07, 0.1) * shape[0] * PHI ** rng.integers(0, 4, count)
    circles = np.column_stack([rng.uniform(0.25, 0.75, (count, 2)) * shape[::-1], radii])
    labels = regions(shape, circles)
    return (rng.random(labels.max() + 1) < 0.5)[labels] & (membership(shape, circles) > 1), circles


def render(svg):
    return iio.imread(bytes(resvg_py.svg_to_bytes(svg_string=svg)))[..., 3] > 127


def iou(one, other):
    return (one & other).sum() / (one | other).sum()
