"""The hospital plan against the plain LP relaxation, its growth with size, and the published searches."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import cpu, peak_resident, print_table
from tests.toolkits.carbon.hospitals import grid, random_hospital, write
from tests.toolkits.carbon.oracle import audit, device_types
from wolfkit import datasets
from wolfkit.carbon import load_hospital, minimize_footprint

TYPES, DEFERRABLE = 294, 6

_ONE_RUN = """
import sys
import numpy as np
from tests.toolkits.carbon.hospitals import grid
from wolfkit.carbon import minimize_footprint
minimize_footprint(sys.argv[1], intensity=grid(np.random.default_rng(0), 8760, zone="Europe/London"))
"""


def against_the_relaxation(folder, year):
    tables = random_hospital(np.random.default_rng(1), TYPES, DEFERRABLE)
    hospital = load_hospital(write(folder / "large", tables))
    seconds, plan = cpu(partial(minimize_footprint, hospital, intensity=year), repeats=1)
    audit(tables, year, plan)
    plain = device_types(tables, year)
    lp_seconds, lp_kg = cpu(lambda: sum(device.least_kg_by_plain_program(integer=False) for device in plain), repeats=1)
    megabytes = peak_resident([sys.executable, "-c", _ONE_RUN, folder / "large"])
    gap = f"{100 * max(plan.total_kg / plan.bound_kg - 1, 0):.6f} %"
    print_table(
        f"{TYPES} device types over 8,760 hours, {DEFERRABLE} of them deferrable",
        ["method", "kg CO2e", "each type proven", "gap", "CPU s", "CPU / LP", "peak MB"],
        [
            ["wolfkit", f"{plan.total_kg:,.0f}", plan.optimal, gap, seconds, seconds / lp_seconds, round(megabytes)],
            ["LP relaxation (no plan)", f"{lp_kg:,.0f}", "", "", lp_seconds, 1.0, ""],
        ],
    )


def growth(folder, year):
    base, rows = random_hospital(np.random.default_rng(2), TYPES // DEFERRABLE, 1), []
    for copies in (1, 3, 6):
        tables = base | {
            "equipment": [[f"{k}{row[0]}", *row[1:]] for k in range(copies) for row in base["equipment"]],
            "usage": [[row[0], f"{k}{row[1]}", *row[2:]] for k in range(copies) for row in base["usage"]],
        }
        hospital = load_hospital(write(folder / f"copies{copies}", tables))
        seconds, _ = cpu(partial(minimize_footprint, hospital, intensity=year), repeats=1)
        rows.append([len(tables["equipment"]), seconds, 1000 * seconds / len(tables["equipment"])])
    print_table("Copies of one hospital over 8,760 hours", ["device types", "CPU s", "ms a type"], rows)


def published_searches(folder):
    """The size of Vali et al.'s problem: one usage time for each of 294 devices, with no idle power."""
    rng = np.random.default_rng(3)
    least = rng.uniform(5, 30, TYPES).round(1)
    box = {
        "equipment": [[f"u{k % 14}", f"e{k}", 5, round(rng.uniform(0.1, 5), 2)] for k in range(TYPES)],
        "pathways": [["emergency", 7807]],
        "usage": [["emergency", f"u{k % 14}", f"e{k}", m, 2 * m, 3 * m] for k, m in enumerate(least)],
    }
    hospitals = {"294 usage times": write(folder / "box", box), "example hospital": datasets.path("example_hospital")}
    rows = []
    for title, path in hospitals.items():
        solve = partial(minimize_footprint, load_hospital(path), intensity=0.61)
        seconds, exact = cpu(solve, repeats=1)
        rows.append([title, "auto", f"{exact.total_kg:,.0f}", "proven" if exact.optimal else "unproven", seconds])
        for name in ("salp", "chaotic-salp"):
            runs = [cpu(partial(solve, optimizer=name, seed=seed), repeats=1) for seed in range(10)]
            seconds, kg = np.median([(seconds, plan.total_kg) for seconds, plan in runs], axis=0)
            rows.append([title, name, f"{kg:,.0f}", f"{100 * (kg / exact.total_kg - 1):.1f} %", seconds])
    print_table("The published searches, median of 10 runs", ["case", "method", "kg CO2e", "above auto", "CPU s"], rows)


def main():
    year = grid(np.random.default_rng(0), 8760, zone="Europe/London")
    with tempfile.TemporaryDirectory() as name:
        against_the_relaxation(Path(name), year)
        growth(Path(name), year)
        published_searches(Path(name))


if __name__ == "__main__":
    main()
