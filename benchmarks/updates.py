"""An update by one more day, against fresh fits: its time, and how far its figures differ.

Monte Carlo error is the spread of fresh fits over seeds. With EPISTAGE_DATA, real series are added.
"""

import os
import time
import warnings
from pathlib import Path

import numpy as np

import epistage

EXAMPLES = Path(__file__).parents[1] / "examples"
CASES = {
    "cases.csv": (EXAMPLES / "cases.csv", "seir", "2021-04-20", {"population": 2e6}),
    "cases.csv, N fitted": (EXAMPLES / "cases.csv", "seir", "2021-04-20", {}),
    "riverside.csv": (
        EXAMPLES / "riverside.csv",
        "seird",
        "2024-03-11",
        {"population": 8e5, "repairs": "backlogs"},
    ),
}
REAL = {
    "Italy to 2020-04-15": (
        "jhu",
        "seir",
        "2020-04-15",
        {"region": "Italy", "start": "2020-02-22", "population": 6e7},
    ),
    "Germany, autumn 2020": (
        "jhu",
        "seird",
        "2020-11-20",
        {"region": "Germany", "start": "2020-09-01", "population": 8.3e7},
    ),
}


def figures(fit):
    """The ends of every interval of a parameter or of R, and of the forecast's last day."""
    fitted = fit.parameters.dropna(subset="identifiable")
    forecast = fit.forecast().to_frame().query("output_type_id in (0.025, 0.5, 0.975)")
    last = forecast[forecast.horizon == forecast.horizon.max()].value
    return np.concatenate(
        [fitted.low, fitted.high, fit.reproduction.iloc[-1][["low", "high"]], last]
    ).astype(float)


def compare(source, model, end, settings, seeds=8):
    """Return the median seconds of a fresh fit and of an update, and both ones' figures [seed]."""
    whole = epistage.read(source)
    table = (whole.select(settings["region"]) if "region" in settings else whole).to_frame()
    old, new = epistage.read(table[table.date < end]), epistage.read(table[table.date <= end])
    seconds, results = [], []
    for seed in range(seeds):
        earlier = epistage.fit(old, model, seed=seed, **settings)
        began = time.perf_counter()
        fresh = epistage.fit(new, model, seed=seed, **settings)
        between = time.perf_counter()
        updated = earlier.update(new)
        seconds.append((between - began, time.perf_counter() - between))
        results.append((figures(fresh), figures(updated)))
    return *np.median(seconds, axis=0), *np.swapaxes(results, 0, 1)


def differences(fresh, updated):
    """For each figure, the difference of the two means over seeds, in its standard errors."""
    error = np.sqrt((fresh.var(axis=0, ddof=1) + updated.var(axis=0, ddof=1)) / len(fresh))
    is_random = error > 1e-9 * np.abs(fresh.mean(axis=0))
    return (updated - fresh).mean(axis=0)[is_random] / error[is_random]


if __name__ == "__main__":
    warnings.simplefilter("ignore", epistage.EpistageWarning)
    for name, case in (CASES | (REAL if os.environ.get("EPISTAGE_DATA") else {})).items():
        slow, quick, fresh, updated = compare(*case)
        errors = differences(fresh, updated)
        spread = np.median(updated.std(axis=0) / (fresh.std(axis=0) + 1e-300))
        print(
            f"{name}: fresh {slow:.2f} s, update {quick:.2f} s ({quick / slow:.2f}); "
            f"{len(errors)} figures differ by {np.sqrt(np.mean(errors**2)):.1f} standard errors "
            f"(rms), at most {np.abs(errors).max():.1f}; spread over seeds × {spread:.1f}"
        )
