"""The exact fill against plain labelling, and the quality of found circles."""

from functools import partial

from skimage.data import horse
from skimage.measure import label

from tests.benchmarks.measure import cpu, print_table
from tests.toolkits.golden.drawing import TURTLE, ellipse, iou, logo, membership, render
from wolfkit.golden import fit_design

rows = []
for scale in (1, 3):
    sketch, circles = ellipse(scale), scale * TURTLE
    plain = cpu(partial(label, membership(sketch.shape, circles), connectivity=1), 5)[0]
    for optimizer in ("auto", "ga"):
        seconds, design = cpu(partial(fit_design, sketch, circles, optimizer=optimizer, seed=0), 5)
        rows.append((f"{sketch.size:,}", f"`{optimizer}`", f"{design.accuracy:.6f}", 1e3 * seconds, seconds / plain))
print_table("The fill", ["Pixels", "Optimizer", "Accuracy", "CPU [ms]", "CPU / `skimage.measure.label`'s"], rows)

rows = []
for title, cases in (
    ("12 generated ten-circle logos", [(logo(seed)[0], 0) for seed in range(100, 112)]),
    ("The horse, 4 seeds", [(~horse(), seed) for seed in range(4)]),
):
    times, designs = zip(*(cpu(partial(fit_design, sketch, seed=seed), 1) for sketch, seed in cases), strict=True)
    scores, drawn = [design.iou for design in designs], min(iou(render(d.to_svg()), d.mask) for d in designs)
    rows.append((title, f"{min(scores):.4f} to {max(scores):.4f}", f"{drawn:.4f}", sum(times) / len(times)))
print_table(
    "Found circles, at most 30", ["Sketches", "IoU with the sketch", "Least IoU of SVG and mask", "CPU [s]"], rows
)
