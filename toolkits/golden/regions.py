"""The regions into which circles cut a canvas: 4-connected pixels inside exactly the same circles.

A circle meets a row in one interval, so the work is done on runs of pixels, of which there are few.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wolfkit.arrays import AnyArray, Bools, Floats, Ints


def contains(circles: Floats, x: AnyArray, y: AnyArray) -> Bools:
    """Whether points lie in circles, whose last axis is (x, y, r). Everything broadcasts."""
    inside: Bools = (x - circles[..., 0]) ** 2 + (y - circles[..., 1]) ** 2 <= circles[..., 2] ** 2
    return inside


@dataclass(frozen=True, eq=False)
class Regions:
    """Runs of the flattened canvas, by their first pixel and their length, and the region of each."""

    shape: tuple[int, ...]
    starts: Ints
    lengths: Ints
    labels: Ints

    def totals(self, by_run: AnyArray) -> Floats:
        """Sum a figure over the runs of each region."""
        return np.bincount(self.labels, by_run).astype(float)

    def ink(self, sketch: Bools) -> Floats:
        """The inked pixels of each region."""
        return self.totals(np.add.reduceat(sketch.ravel(), self.starts, dtype=np.int32))

    def paint(self, filled: Bools) -> Bools:
        """The canvas with the chosen regions filled."""
        return np.repeat(filled[self.labels], self.lengths).reshape(self.shape)


def find_regions(shape: tuple[int, ...], circles: Floats) -> Regions:
    """Cut every row where it enters or leaves a circle, and join the like runs that touch across rows."""
    rows, cols = shape
    owners, enters, leaves = _intervals(rows, cols, circles)
    starts, places = np.unique(np.r_[enters, leaves, np.arange(rows + 1) * cols], return_inverse=True)
    # Two runs of neighbouring rows overlap if one starts within the other.
    runs = np.arange(len(starts) - 1)
    upper, lower = runs[starts[:-1] < (rows - 1) * cols], runs[starts[:-1] >= cols]
    first = np.r_[upper, lower]
    across: Ints = np.r_[starts[upper] + cols, starts[lower] - cols]
    second = np.searchsorted(starts, across, side="right") - 1
    owners = np.r_[owners, owners]
    for word in range(0, len(circles), 64):  # 64 circles to a word of membership bits
        mine = np.flatnonzero((word <= owners) & (owners < word + 64))
        toggles = np.zeros(len(starts), np.uint64)
        np.bitwise_xor.at(toggles, places[mine], np.uint64(1) << (owners[mine] - word).astype(np.uint64))
        members = np.bitwise_xor.accumulate(toggles)
        alike = members[first] == members[second]
        first, second = first[alike], second[alike]
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(len(runs), len(runs)))
    return Regions(shape, starts[:-1], np.diff(starts), connected_components(links, directed=False)[1])


def _intervals(rows: int, cols: int, circles: Floats) -> tuple[Ints, Ints, Ints]:
    """For each row that a circle meets: the circle, its first pixel, and the pixel after its last."""
    heights = circles[:, 2:] ** 2 - (np.arange(rows) - circles[:, 1:2]) ** 2
    owners, y = np.nonzero(heights >= 0)
    each, half = circles[owners], np.sqrt(heights[owners, y])
    # The root may round across a pixel, so the definition itself decides the ends.
    left, right = np.rint(each[:, 0] - half), np.rint(each[:, 0] + half)
    left, right = left + ~contains(each, left, y), right + contains(each, right, y)
    ends = y * cols + np.clip([left, right], 0, cols).astype(np.intp)
    met = ends[0] < ends[1]
    return owners[met], ends[0, met], ends[1, met]
