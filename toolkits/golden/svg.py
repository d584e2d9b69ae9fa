"""Writes a design with true arcs.

Between a filled pixel and an empty one always runs a circle or the edge of the canvas. So the mask's outline
is followed, each stretch is given to the curve that made it, and the stretches meet where their curves
cross. Unlike a purely geometric construction, this agrees with the mask where circles all but touch.

Points are complex numbers x + iy.
"""

from dataclasses import dataclass

import numpy as np
from skimage.measure import find_contours

from wolfkit.arrays import AnyArray, Bools, Floats
from wolfkit.golden.regions import contains

_MAX_TIP = 40.0
"""How far, in pixels, a wedge that is too thin for pixels is drawn on to its tip."""
_CRUMB = 12
"""A loop of several curves with no more points than this is such a wedge's debris."""


@dataclass(frozen=True)
class _Circle:
    centre: complex
    radius: float

    def nearest(self, point: complex) -> complex:
        return self.centre + self.radius * complex(np.exp(1j * np.angle(point - self.centre)))

    def draw(self, points: AnyArray) -> str:
        """From the first point to the last, the way that those between lead, in arcs of at most half a turn."""
        angles = np.unwrap(np.angle(points - self.centre))
        turn = angles[-1] - angles[0]
        stops = np.linspace(angles[0], angles[-1], int(np.ceil(abs(turn) / np.pi - 1e-9)) + 1)[1:]
        arc = f"A{self.radius:.6f} {self.radius:.6f} 0 0 {int(turn > 0)} "
        return "".join(arc + _pair(self.centre + self.radius * np.exp(1j * stop)) for stop in stops)


@dataclass(frozen=True)
class _Edge:
    anchor: complex
    direction: complex

    def nearest(self, point: complex) -> complex:
        return self.anchor + self.direction * ((point - self.anchor) / self.direction).real

    def draw(self, points: AnyArray) -> str:
        return "L" + _pair(points[-1])


_Curve = _Circle | _Edge


def draw_svg(mask: Bools, circles: Floats, construction: bool) -> str:
    """The SVG document."""
    rows, cols = mask.shape
    contours = find_contours(np.pad(mask, 1).astype(np.float32), 0.5, fully_connected="low")
    loops = (_draw_loop(contour[:-1, 1] - 1 + 1j * (contour[:-1, 0] - 1), mask.shape, circles) for contour in contours)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{cols}" height="{rows}" viewBox="0 0 {cols} {rows}">',
        f'<path id="design" fill-rule="evenodd" d="{" ".join(filter(None, loops))}"/>',
        '<g id="construction" fill="none" stroke="goldenrod"' + (">" if construction else ' display="none">'),
        *(f'<circle cx="{x + 0.5:.4f}" cy="{y + 0.5:.4f}" r="{radius:.4f}"/>' for x, y, radius in circles),
        "</g>",
        "</svg>",
    ]
    return "\n".join(lines) + "\n"


def _pair(point: complex) -> str:
    """SVG has the centres of pixels at halves."""
    return f"{point.real + 0.5:.6f} {point.imag + 0.5:.6f}"


def _draw_loop(points: AnyArray, shape: tuple[int, ...], circles: Floats) -> str:
    stretches = _stretches(points, shape, circles)
    if len(stretches) == 1:
        curve = stretches[0][0]
        return f"M{_pair(curve.nearest(points[0]))}{curve.draw(np.r_[points, points[0]])}Z"
    if len(points) <= _CRUMB:
        return ""
    joints = [
        _joint(before, behind, after, ahead)
        for (before, behind), (after, ahead) in zip(stretches, [*stretches[1:], stretches[0]], strict=True)
    ]
    path = "M" + _pair(joints[-1][1])
    for k, (curve, along) in enumerate(stretches):
        end, onward = joints[k]
        path += curve.draw(np.r_[joints[k - 1][1], along, end]) + ("" if end == onward else "L" + _pair(onward))
    return path + "Z"


def _stretches(points: AnyArray, shape: tuple[int, ...], circles: Floats) -> list[tuple[_Curve, AnyArray]]:
    """Cut a loop into as few stretches as a greedy walk can, each along one curve."""
    (rows, cols), x, y = shape, points.real, points.imag
    # Each point lies halfway between two pixels.
    parts = contains(circles[:, None], np.floor(x), np.floor(y)) != contains(circles[:, None], np.ceil(x), np.ceil(y))
    borders = np.array([x < 0, x > cols - 1, y < 0, y > rows - 1])
    explains = np.vstack([parts & ~borders.any(axis=0), borders])
    curves: list[_Curve] = [_Circle(complex(cx, cy), radius) for cx, cy, radius in circles]
    curves += [_Edge(-0.5, 1j), _Edge(cols - 0.5, 1j), _Edge(-0.5j, 1), _Edge((rows - 0.5) * 1j, 1)]

    def longest(start: int) -> tuple[int, int]:
        candidates = np.flatnonzero(explains[:, start])
        lengths = np.logical_and.accumulate(explains[candidates, start:], axis=1).sum(axis=1)
        return int(candidates[lengths.argmax()]), start + int(lengths.max())

    # Start at a corner, so that no stretch is cut in two.
    corner = longest(0)[1]
    points, explains = np.roll(points, -corner), np.roll(explains, -corner, axis=1)
    stretches, start = [], 0
    while start < len(points):
        curve, stop = longest(start)
        stretches.append((curves[curve], points[start:stop]))
        start = stop
    return stretches


def _joint(before: _Curve, behind: AnyArray, after: _Curve, ahead: AnyArray) -> tuple[complex, complex]:
    """Where one stretch ends and the next begins: at their crossing, or else on both sides of a tiny gap."""
    near = (behind[-1] + ahead[0]) / 2
    crossing = min(_crossings(before, after), key=lambda point: abs(point - near), default=None)
    if crossing is not None and _can_end_at(behind, crossing) and _can_end_at(ahead[::-1], crossing):
        return crossing, crossing
    return before.nearest(near), after.nearest(near)


def _can_end_at(stretch: AnyArray, crossing: complex) -> bool:
    """Not if the crossing lies back along the stretch, which would then be drawn backward as a hairline spike."""
    distances = np.abs(stretch - crossing)
    is_past_the_middle = distances.argmin() >= len(stretch) // 2
    return bool(distances[-1] <= 2 or (distances[-1] <= _MAX_TIP and is_past_the_middle))


def _crossings(one: _Curve, other: _Curve) -> list[complex]:
    if isinstance(one, _Edge):
        if isinstance(other, _Edge):
            return [one.nearest(other.anchor)] if one.direction != other.direction else []
        one, other = other, one
    if isinstance(other, _Circle):
        # Two circles cross where either crosses their radical line.
        apart = other.centre - one.centre
        if apart == 0:
            return []
        share = 0.5 + (one.radius**2 - other.radius**2) / (2 * abs(apart) ** 2)
        other = _Edge(one.centre + share * apart, 1j * apart / abs(apart))
    foot = other.nearest(one.centre)
    depth = one.radius**2 - abs(foot - one.centre) ** 2
    if depth < -1e-6 * one.radius:
        return []
    return [foot + sign * max(depth, 0) ** 0.5 * other.direction for sign in (1, -1)]
