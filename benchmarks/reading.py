"""How long does a file take to read, and does the cost grow in proportion to its rows?

The real files are timed if EPISTAGE_DATA names their folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

REAL = ("jhu/time_series_covid19_confirmed_US.csv", "oxcgrt/OxCGRT_compact_national_v1.csv.gz")

# In a process of its own, so that the memory is this file's alone. Linux only.
MEASURE = """
import re, sys, time
from epistage import read
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
before, began = peak(), time.perf_counter()
data = read(sys.argv[1])
read_at = time.perf_counter()
data.warnings
print(read_at - began, time.perf_counter() - read_at, peak() - before)
"""


def measure(name, path):
    runs = [subprocess.check_output([sys.executable, "-c", MEASURE, path]) for _ in range(3)]
    reading, checking, memory = np.min([[*map(float, run.split())] for run in runs], axis=0)
    print(f"{name:44} read {reading:5.1f} s, checked {checking:4.1f} s, {memory:5.0f} MB")
    return np.array([reading + checking, memory])


def long_table(regions, rng):
    days = pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%d")
    frame = pd.MultiIndex.from_product([range(regions), days], names=["region", "date"]).to_frame()
    frame["new_cases"] = rng.poisson(300, len(frame))
    frame["total_cases"] = frame["new_cases"].groupby(level=0).cumsum()
    return frame.assign(**{f"index {n}": rng.integers(0, 4, len(frame)) for n in range(10)})


def dates_across(regions, rng):
    days = pd.date_range("2020-01-01", periods=200).strftime("%m/%d/%y")
    totals = rng.poisson(30, (regions, len(days))).cumsum(axis=1)
    return pd.DataFrame(totals, columns=days).rename_axis("county").reset_index()


if __name__ == "__main__":
    if folder := os.environ.get("EPISTAGE_DATA"):
        for file in REAL:
            measure(Path(file).name, Path(folder, file))
    with tempfile.TemporaryDirectory() as scratch:
        for make, regions in ((long_table, 200), (dates_across, 3000)):
            costs = []
            for size in (regions, 10 * regions):
                table, path = make(size, np.random.default_rng(0)), Path(scratch, "cases.csv")
                table.to_csv(path, index=False)
                costs.append(measure(f"{make.__name__}, {len(table):,} rows", path))
            time, memory = costs[1] / costs[0]
            print(f"  ten times the rows: {time:.1f} times the time, {memory:.1f} times the memory")
