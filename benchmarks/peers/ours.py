"""Each piece of work in epistage, through its public API."""

import warnings

import common
import numpy as np
import pandas as pd
from common import BETAS, CHECKED, MANY, SEIR, TOLERANCES

import epistage

VALUES = {"beta": common.BETA, "k": common.K, "mu": common.MU, "E": 1502, "I": 1349, "R": 57}


def _solves(values, picked, betas):
    model = epistage.load_model("seirr")

    def make(tolerance):
        return lambda: model.simulate(100, common.N, values, tolerance=tolerance)

    def rows(run):
        return np.stack([run[name][picked] for name in model.compartments], axis=1)

    return common.at_equal_error(make, TOLERANCES, rows, betas)


def one():
    return _solves(VALUES, None, [common.BETA])


def many():
    return _solves(VALUES | {"beta": BETAS}, CHECKED, BETAS[CHECKED])


def fit(active):
    model, data = epistage.load_model("seirr"), _levels(active, 0)
    guesses = {name: x for name, x in common.GUESS.items() if "later" not in name}
    settings = {"stages": [common.CUT], "likelihood": "least-squares", "guesses": guesses}
    # The peers have no priors, so these are wide enough to reach their fit.
    settings["priors"] = {name: f"lognormal({x}, 3)" for name, x in guesses.items()}
    return common.timed(
        lambda: epistage.fit(data, model, quick=True, starts=1, **settings),
        lambda found: float(found.metrics.rmse[0]),
    )


def nuts(in_bed):
    model, data = epistage.load_model("sir"), _levels(in_bed, 1)
    priors = {"beta": "normal(2, 1)", "gamma": "normal(0.4, 0.5)"}
    settings = {
        "priors": priors | {"active.dispersion": "exponential(5)"},
        "bounds": dict.fromkeys(priors, (0, np.inf)),
        "values": {"I": 1},
        "likelihood": "negbin",
        "draws": common.DRAWS,
    }
    return common.timed(
        lambda: epistage.fit(
            data, model, population=763, start=0, stages="none", method="nuts", **settings
        ),
        lambda found: {n: found.to_arviz().posterior[n].to_numpy().tolist() for n in priors},
    )


def binomial():
    model, values = epistage.load_model("seir"), {n: SEIR[n] for n in ("beta", "E", "I")}
    settings = {"engine": "counts", "scheme": "binomial", "step": 1, "paths": MANY, "seed": 0}
    return common.timed(
        lambda: model.simulate(SEIR["days"], SEIR["N"], values, **settings),
        lambda run: common.mean_and_error(run["I"].max(axis=1)),
    )


def milstein():
    model, values = epistage.load_model("screening-reduced"), common.SDE | common.SDE_START
    settings = {"engine": "sde", "step": common.SDE_STEP, "paths": MANY, "seed": 0}
    return common.timed(
        lambda: model.simulate(common.SDE_DAYS, 1e12, values, **settings),
        lambda run: common.mean_and_error(np.log(run["Eq"][:, -1])),
    )


def _levels(values, first):
    return epistage.read(pd.DataFrame({"day": np.arange(len(values)) + first, "active": values}))


if __name__ == "__main__":
    warnings.simplefilter("ignore", epistage.EpistageWarning)
    common.serve(globals())
