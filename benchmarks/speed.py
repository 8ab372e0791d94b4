"""How long a user waits, and how time and memory grow. With --counties, the US counties too."""

import compileall
import itertools
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tomli_w

import epistage

EPISTAGE = [sys.executable, "-m", "epistage"]
LIBRARIES = "charset_normalizer jinja2 llvmlite.binding llvmlite.ir numpy pandas platformdirs"
LIBRARIES += " pydantic.main rich scipy.special tomli_w typer vl_convert"


def run(*arguments):
    """The seconds, and the most memory that the process and its children held together."""
    began, most = time.perf_counter(), 0
    with psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                most = max(most, sum(each.memory_info().rss for each in family))
                process.wait(0.2)
            except (psutil.Error, subprocess.TimeoutExpired):
                continue
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - began, most


def quickest(*commands, repeats=7):
    """They take turns, so that a busy spell slows all alike."""
    options = {"capture_output": True, "check": True}
    calls = [lambda command=command: subprocess.run(command, **options) for command in commands]
    return np.min([[timeit.timeit(x, number=1) for x in calls] for _ in range(repeats)], axis=0)


def waiting(scratch):
    compileall.compile_dir(Path(epistage.__file__).parent, quiet=1)
    demo = [*EPISTAGE, "demo", "--out", scratch / "demo"]
    print(f"the first demo, with an empty cache {quickest(demo, repeats=1)[0]:.1f} s")
    imports = [sys.executable, "-c", f"import {', '.join(LIBRARIES.split())}"]
    helped, again, imported = quickest([*EPISTAGE, "--help"], demo, imports)
    print(f"--help {helped:.2f} s")
    print(f"a later demo {again:.2f} s, {again / imported:.2f} times its imports' {imported:.2f} s")


def compiling(scratch):
    for ages in (2, 25):
        names = [f"{kind}{age}" for age in range(ages) for kind in "SEIR"]
        flows = {}
        for age in range(ages):
            flows[f"infection{age}"] = f"S{age} -> E{age}: beta * S{age} * (I{age} + ill) / N"
            flows[f"onset{age}"] = f"E{age} -> I{age}: E{age} / 5"
            flows[f"removal{age}"] = f"I{age} -> R{age}: I{age} / 7"
        beta = {"value": 0.4, "prior": "lognormal(0.4, 1)"}
        content = {
            "compartments": names,
            "infected": [name for name in names if name[0] in "EI"],
            "parameters": {"beta": beta, "ill": " + ".join(names[2::4])},
            "flows": flows,
            "initial": {"I0": 10} | dict.fromkeys(names[4::4], 1000),
            "reports": {"cases": " + ".join(f"onset{age}" for age in range(ages))},
        }
        (scratch / "model.toml").write_text(tomli_w.dumps(content))
        began = time.perf_counter()
        model = epistage.load_model(scratch / "model.toml")
        cases = model.simulate(30, 1e6)["cases"][1:].round()
        ran = time.perf_counter()
        table = pd.DataFrame({"day": np.arange(1, 31), "new_cases": cases})
        epistage.fit(table, model, population=1e6, stages="none", quick=True)
        fitted = time.perf_counter() - ran
        print(f"{len(names)} compartments: first run {ran - began:.1f} s, first fit {fitted:.1f} s")


def threads():
    model, betas = epistage.load_model("seirr"), np.linspace(3.9, 4.7, 10_000)
    times = {"1": [], "2": []}
    for count in itertools.islice(itertools.cycle(times), 60):
        os.environ["EPISTAGE_THREADS"] = count
        times[count] += timeit.repeat(
            lambda: model.simulate(100, 2e6, {"beta": betas}), repeat=1, number=1
        )
    del os.environ["EPISTAGE_THREADS"]
    print(f"two threads against one {min(times['1']) / min(times['2']):.2f}")


def growth(scratch):
    model = epistage.load_model("seir")

    def here(call):
        seconds = min(timeit.repeat(call, number=1, repeat=3))
        tracemalloc.start()
        call()
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, memory

    def counts(days, seed=0):
        expected = 100 * np.exp(np.arange(days) / days)
        cases = np.random.default_rng(seed).negative_binomial(30, 30 / (30 + expected))
        return pd.DataFrame({"day": np.arange(1, days + 1), "new_cases": cases})

    def fitted(days):
        data = epistage.read(counts(days))
        return here(lambda: epistage.fit(data, model, population=1e9, stages="none", quick=True))

    def batch(regions):
        table = pd.concat(counts(100, seed).assign(region=f"R{seed}") for seed in range(regions))
        table.to_csv(file := scratch / "regions.csv", index=False)
        return run(*EPISTAGE, "fit", file, "--population", "1e7", "--out", scratch / "batch")

    sizes = {
        "days of 1,000 solves": (365, lambda n: here(lambda: model.simulate(n, 1e6, paths=1000))),
        "days of a fit": (100, fitted),
        "random paths": (
            1000,
            lambda n: here(lambda: model.simulate(200, 1e6, engine="counts", paths=n)),
        ),
        "regions of a batch": (120, batch),
    }
    for name, (size, measure) in sizes.items():
        seconds, memory = np.divide(measure(10 * size), measure(size))
        print(f"{name}, {size:,} to {10 * size:,}: time × {seconds:.1f}, memory × {memory:.1f}")


def counties(scratch):
    seconds, memory = run(*EPISTAGE, "fit", "jhu-us", "--out", scratch / "counties")
    statuses = pd.read_csv(scratch / "counties/regions.csv").status.value_counts().to_dict()
    print(f"US counties {seconds:.0f} s, {memory / 1e9:.2f} GB in all processes: {statuses}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", epistage.EpistageWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["EPISTAGE_CACHE"] = str(folder / "cache")
        waiting(folder)
        compiling(folder)
        threads()
        growth(folder)
        if "--counties" in sys.argv:
            counties(folder)
