"""Reads PNG and JPEG files at their full depth."""

import numpy as np

from wolfkit.arrays import AnyArray
from wolfkit.common.files import FilePath, require_file, require_within, unreadable_as_input_error
from wolfkit.errors import InputError

MAX_IMAGE_BYTES = 1_000_000_000
"""For one decoded picture, or one page of a TIFF."""


def read_picture(source: FilePath) -> AnyArray:
    """The pixels as (rows, cols, samples): grey or RGB, followed by alpha if there are 2 or 4 samples."""
    # The format classes are used directly, since Image.open has a lower size limit of its own.
    from PIL import JpegImagePlugin, PngImagePlugin

    path = require_file(source, max_bytes=2 * MAX_IMAGE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(26)
    if start.startswith(b"\x89PNG"):
        from imagecodecs import png_decode

        with unreadable_as_input_error(path, "a PNG image"), PngImagePlugin.PngImageFile(path) as png:
            samples = 4 if png.mode == "P" else len(png.getbands()) + ("transparency" in png.info)
            _require_size(path, png.size, samples * (2 if start[24] == 16 else 1))
            if getattr(png, "n_frames", 1) > 1:
                raise InputError(f"{path}: is an animation; save its frames as a TIFF stack")
            png.verify()
            pixels = png_decode(path.read_bytes())  # Pillow would cut 16-bit colour to 8 bits
    elif start.startswith(b"\xff\xd8"):
        with unreadable_as_input_error(path, "a JPEG image"), JpegImagePlugin.JpegImageFile(path) as jpeg:
            _require_size(path, jpeg.size, len(jpeg.getbands()))
            pixels = np.asarray(jpeg.convert("RGB") if jpeg.mode == "CMYK" else jpeg)
    else:
        raise InputError(f"{path}: is not an image in a format that can be read; save it as PNG")
    return np.atleast_3d(pixels)


def _require_size(path: FilePath, size: tuple[int, int], depth: int) -> None:
    require_within(f"{path}: the {size[0]} x {size[1]} image", size[0] * size[1] * depth, MAX_IMAGE_BYTES, "bytes")
