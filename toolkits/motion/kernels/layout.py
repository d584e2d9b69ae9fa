"""The arrays that the kernels work on."""

from typing import NamedTuple

from wolfkit.arrays import Bools, Floats, Ints

SPHERE, BOX, CYLINDER, FLOOR = range(4)


class Chain(NamedTuple):
    """The moving joints, each turning about or sliding along its own z axis.

    Frame 0 is the base, and row i places frame i + 1 on frame ``parents[i]``. Its joint value is
    ``multipliers[i] * q[leaders[i]] + offsets[i]``. The last row is the tool, with a multiplier of 0.
    """

    placements: Floats
    parents: Ints
    slides: Bools
    leaders: Ints
    multipliers: Floats
    offsets: Floats


class Scene(NamedTuple):
    """The arm's capsules, and what they must not touch."""

    frames: Ints
    """The frame that carries each capsule."""
    capsules: Floats
    """(c, 7): both ends in that frame, and the radius."""
    pairs: Ints
    """(p, 2): the capsules to test against each other."""
    levers: Floats
    """(c + p, dof): the most that a capsule moves, or that a pair closes, for a unit move of each joint."""
    shapes: Ints
    """(o, 2): each obstacle's kind, and the first frame that is tested against it."""
    poses: Floats
    """(o, 4, 4)"""
    sizes: Floats
    """(o, 4): half extents (a radius comes first), and the thickness of a skin around them."""
