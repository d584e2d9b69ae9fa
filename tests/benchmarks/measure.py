"""Timing, memory and table printing for the benchmarks."""

import os
import subprocess
import time
import tracemalloc
from pathlib import Path


def cpu(call, repeats=3):
    """The least CPU time of `call` in seconds, and what it returned."""
    least = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        answer = call()
        least = min(least, time.process_time() - start)
    return least, answer


def peak_allocated(call):
    """The most memory in MB that Python and numpy held for `call` at once."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def peak_resident(command):
    """Run a command, and return the peak resident memory of its own process in MB. Needs Linux."""
    peak = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                if line.startswith("VmHWM"):
                    peak = int(line.split()[1]) * 1024 / 1e6
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak


def outside_data(name):
    """A folder of third-party test data, or None after saying that it is missing."""
    if not os.environ.get("WOLFKIT_TEST_DATA"):
        print(f"Skipped: set WOLFKIT_TEST_DATA for the {name} data.\n")
        return None
    return Path(os.environ["WOLFKIT_TEST_DATA"]) / name


def print_table(title, header, rows):
    """Print a Markdown table, as docs/benchmarks.md holds them."""
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
