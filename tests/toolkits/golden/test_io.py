import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from tests.toolkits.golden.drawing import iou
from wolfkit import InputError
from wolfkit.golden.io import read_sketch

Y, X = np.indices((120, 160))
DISC = np.hypot(X - 70, Y - 50) < 40
GRAIN = np.random.default_rng(0).normal(0, 4, DISC.shape)

PICTURES = {
    "scan on grey paper": np.where(DISC, 40, 205) + GRAIN,
    "cream paper": np.where(DISC[..., None], 0, [245, 235, 200]),
    "pale ink": np.where(DISC, 230, 255),
    "faint opacity": np.dstack([0 * DISC, 30 * DISC]),
    "black beside light grey": np.where(DISC, np.where(X < 85, 0, 170), 255),
    "blurred": gaussian_filter(np.where(DISC, 0.0, 255), 2),
}


@pytest.mark.parametrize("name", PICTURES)
def test_ink_is_told_from_paper(name, tmp_path):
    Image.fromarray(PICTURES[name].astype("u1")).save(tmp_path / "sketch.png")
    assert iou(read_sketch(tmp_path / "sketch.png"), DISC) > 0.99


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(np.rot90(np.where(DISC, 0, 255).astype("u1"))).save(tmp_path / "sketch.jpg", exif=exif)
    assert iou(read_sketch(tmp_path / "sketch.jpg"), DISC) > 0.99


def test_all_paper_and_all_ink(tmp_path):
    for name, level in (("paper.png", 240), ("ink.png", 20)):
        Image.new("L", (9, 9), level).save(tmp_path / name)
    assert not read_sketch(tmp_path / "paper.png").any()
    with pytest.raises(InputError, match="no background"):
        read_sketch(tmp_path / "ink.png")
