"""epistage beside its peers. Usage: table.py PYTHON [WORK ..], with the peers' own Python.

Each entry runs in a process of its own, ours with an empty cache, so a first call includes all
compiling. The fits need EPISTAGE_DATA.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import epistage
from epistage.inference.nuts import sampler

# The work, then each peer: its name, its file and function, and the ratio that we aim for.
WORK = {
    "one": (
        "one SEIRr solve",
        [("diffrax", "jax", "diffrax_one", 8), ("SciPy odeint", "numpy", "odeint_one", 50)],
    ),
    "many": (
        "10,000 solves",
        [
            ("diffrax vmap", "jax", "diffrax_vmap", 30),
            ("JAX scan, RK4", "jax", "scan_rk4", 3),
            ("a loop over odeint", "numpy", "odeint_loop", 700),
        ],
    ),
    "fit": (
        "two-stage fit to Wuhan",
        [
            ("lmfit, odeint", "numpy", "lmfit_fit", 30),
            ("optimistix, diffrax", "jax", "optimistix_fit", 5),
        ],
    ),
    "nuts": ("NUTS, 1,000 effective draws", [("NumPyro, diffrax", "jax", "numpyro_nuts", 20)]),
    "binomial": (
        "10,000 chain-binomial paths",
        [
            ("NumPy", "numpy", "numpy_binomial", 2),
            ("epydemix, Numba", "numpy", "epydemix_binomial", 50),
        ],
    ),
    "milstein": ("10,000 Milstein paths", [("NumPy", "numpy", "numpy_milstein", 4)]),
}


def inputs(work):
    if work not in ("fit", "nuts"):
        return {}
    folder = Path(os.environ["EPISTAGE_DATA"])
    if work == "nuts":
        return {
            "in_bed": pd.read_csv(folder / "outbreaks/flu_1978_boarding_school.csv").in_bed.tolist()
        }
    backlog = {"date": "2020-02-12", "count": 12364, "spread": "even"}
    settings = {"start": "2020-01-23", "until": "2020-04-15", "stages": "none", "quick": True}
    with warnings.catch_warnings(action="ignore"):
        fit = epistage.fit(
            folder / "china/wuhan_2020_daily.csv", "seirr", backlogs=[backlog], **settings
        )
    return {"active": fit.trajectories.observed.tolist()}


def measured(python, file, function, given):
    with tempfile.TemporaryDirectory() as cache:
        arguments = [python, Path(__file__).with_name(file), function]
        environment = os.environ | {"EPISTAGE_CACHE": cache}
        options = {"stdout": subprocess.PIPE, "text": True, "check": True}
        done = subprocess.run(arguments, input=json.dumps(given), env=environment, **options)
    found = json.loads(done.stdout.splitlines()[-1])
    if isinstance(draws := found["answer"], dict):
        effective = min(sampler.arviz().ess(np.array(chains)) for chains in draws.values())
        found |= {call: found[call] * 1000 / effective for call in ("first", "later")}
        found["answer"] = [np.mean(draws["beta"]), np.std(draws["beta"]) / effective**0.5]
    return found


def agree(work, ours, theirs):
    """Solves were already held to the exact solution. Random answers come with their errors."""
    if work == "fit":
        return abs(ours / theirs - 1) < 0.05
    return work in ("one", "many") or abs(ours[0] - theirs[0]) < 4 * np.hypot(ours[1], theirs[1])


def shown(seconds):
    size, unit = next(
        x for x in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= x[0] or x[0] < 1e-5
    )
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def main(python, *chosen):
    print("| work | epistage (first call) | peer | its time (first call) | ratio | aim |")
    print("| --- " * 6 + "|")
    disagreeing = []
    for work in chosen or WORK:
        (title, peers), given = WORK[work], inputs(work)
        ours = measured(sys.executable, "ours.py", work, given)
        lead = f"{title} | {shown(ours['later'])} ({shown(ours['first'])})"
        for name, kind, function, aim in peers:
            theirs = measured(python, f"with_{kind}.py", function, given)
            ratio, times = (
                theirs["later"] / ours["later"],
                f"{shown(theirs['later'])} ({shown(theirs['first'])})",
            )
            verdict = f"{float(f'{ratio:.2g}'):g} | {aim}{', missed' * bool(ratio < aim)}"
            print(f"| {lead} | {name} | {times} | {verdict} |", flush=True)
            lead = "|"
            if not agree(work, ours["answer"], theirs["answer"]):
                disagreeing.append(f"{title}: {ours['answer']}, but {name} has {theirs['answer']}")
    sys.exit("\n".join(disagreeing) or None)


if __name__ == "__main__":
    main(*sys.argv[1:])
