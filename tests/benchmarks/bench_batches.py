"""Throughput and memory of batches. Throughput is by the clock, so it needs two idle cores."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import peak_resident, print_table
from tests.toolkits.pv.oracle import generate


def make_curves(folder, count):
    folder.mkdir()
    for number in range(count):
        path = folder / f"curve-{number:06}.csv"
        if number < 200:
            points = np.transpose(generate("module", number, noise=1e-3, points=60)[:2])
            np.savetxt(path, points, "%.4f", ",", header="voltage,current", comments="")
        else:
            os.link(folder / f"curve-{number % 200:06}.csv", path)
    return folder


def command(folder, workers):
    options = f"--cells-in-series 60 --overwrite --workers {workers}".split()
    return [sys.executable, "-m", "wolfkit", "pv", "fit", folder, "--table", folder.with_suffix(".csv"), *options]


def seconds(line):
    start = time.perf_counter()
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as scratch:
    folders = {count: make_curves(Path(scratch, str(count)), count) for count in (1000, 10_000, 100_000)}
    one, two = (seconds(command(folders[10_000], workers)) for workers in (1, 2))
    rows = [(1, round(10_000 / one), 1.0), (2, round(10_000 / two), one / two)]
    print_table("10,000 curves", ["Workers", "Curves a second", "Speed-up"], rows)
    rows = [(f"{count:,}", round(peak_resident(command(folders[count], 2)))) for count in (1000, 100_000)]
    print_table("The coordinating process", ["Inputs", "Peak resident [MB]"], rows)
