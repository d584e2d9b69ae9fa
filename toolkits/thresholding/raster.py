"""An image file as a stack of pages that are read one at a time."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wolfkit.arrays import AnyArray
from wolfkit.common.files import FilePath, require_file, require_within
from wolfkit.common.pictures import MAX_IMAGE_BYTES, read_picture
from wolfkit.common.tiffs import is_tiff, nodata_value, open_tiff, placement, strict_tiff
from wolfkit.errors import InputError

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPageSeries

log = logging.getLogger(__name__)

MAX_PAGES = 1_000_000


@dataclass(frozen=True)
class Raster:
    """An open image file.

    Attributes
    ----------
    page : callable
        Gives a page by its number, as (samples, rows, cols).
    page_shape : tuple
    stack_shape, stack_axes
        The axes before the page, and tifffile's letter for each (C for channels).
    alpha
        Whether the last sample is opacity.
    samples_first
        Whether the file keeps each sample as a plane of its own.
    nodata
        The value that the file marks as no data.
    tags, imagej
        What a TIFF output should keep: keywords for tifffile, and ImageJ's calibration.
    """

    page: Callable[[int], AnyArray]
    page_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    stack_shape: tuple[int, ...] = ()
    stack_axes: str = ""
    alpha: bool = False
    samples_first: bool = False
    nodata: float | None = None
    tags: dict[str, Any] = field(default_factory=dict)
    imagej: dict[str, Any] | None = None


@contextmanager
def open_raster(source: FilePath) -> Iterator[Raster]:
    """Open a PNG, JPEG or TIFF file, keeping its pixel type."""
    path = require_file(source)
    if is_tiff(path):
        with open_tiff(path) as tiff:
            with strict_tiff(path):
                raster = _tiff_raster(path, tiff)
            yield raster
    else:
        pixels = np.moveaxis(read_picture(path), -1, 0)
        yield Raster(lambda _: pixels, pixels.shape, pixels.dtype, alpha=len(pixels) in (2, 4))


def _tiff_raster(path: Path, tiff: TiffFile) -> Raster:
    first, frame = tiff.series[0], tiff.series[0].keyframe
    # A stack that was saved page by page comes as that many series.
    alike = [s for s in tiff.series if (s.shape, s.dtype) == (first.shape, first.dtype)]
    if len(alike) < len(tiff.series):
        warnings.warn(f"{path}: holds images of different shapes; only those of {first.shape} are read", stacklevel=1)
    samples, depth, rows, cols, interleaved = frame.shaped
    page_shape = (samples * interleaved, rows, cols)
    if frame.dtype is None or frame.dtype.kind not in "buif" or depth > 1 or not rows * cols:
        raise InputError(f"{path}: its pages must be flat images of integers or floats; export it as a plain stack")
    require_within(
        f"{path}: a page of {frame.shape}", math.prod(page_shape) * frame.dtype.itemsize, MAX_IMAGE_BYTES, "bytes"
    )
    stack = [(len(alike), "Q"), *_stack_axes(first, math.prod(page_shape))]
    stack = [(size, letter) for size, letter in stack if size > 1]
    pages = math.prod(size for size, _ in stack)
    require_within(f"{path}: the stack", pages, MAX_PAGES, "pages")
    if frame.colormap is not None and not tiff.is_imagej:
        log.info("%s: its palette is left aside; the stored values are thresholded", path)
    dtype = np.dtype(np.uint8) if frame.dtype == bool else frame.dtype

    def page(number: int) -> AnyArray:
        series, within = divmod(number, pages // len(alike))
        with strict_tiff(path):
            pixels = _read_page(tiff, alike[series], within).reshape(samples, rows, cols, interleaved)
        return np.moveaxis(pixels, -1, 0).reshape(page_shape).astype(dtype, copy=False)

    calibration = tiff.imagej_metadata
    return Raster(
        page,
        page_shape,
        dtype,
        stack_shape=tuple(size for size, _ in stack),
        stack_axes="".join(letter for _, letter in stack),
        alpha=page_shape[0] in (2, 4) and tuple(frame.extrasamples) in ((1,), (2,)),
        samples_first=samples > 1,
        nodata=nodata_value(frame),
        tags=placement(frame),
        imagej=calibration and {k: v for k, v in calibration.items() if k.endswith(("unit", "spacing", "interval"))},
    )


def _stack_axes(series: TiffPageSeries, page_size: int) -> list[tuple[int, str]]:
    axes = list(zip(series.shape, series.axes, strict=True))
    while math.prod(size for size, _ in axes) * page_size > series.size:
        axes.pop()
    return axes


def _read_page(tiff: TiffFile, series: TiffPageSeries, number: int) -> AnyArray:
    frame = series.keyframe
    if series.dataoffset is not None:  # the only way into ImageJ's large stacks, which describe just one page
        tiff.filehandle.seek(series.dataoffset + number * frame.nbytes)
        return tiff.filehandle.read_array(tiff.byteorder + series.dtype.char, frame.size)
    page = series[number]
    if page is None:
        raise ValueError(f"page {number} is missing")
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > page.parent.filehandle.size:
        raise ValueError(f"page {number} ends after the file does")
    return page.asarray()
