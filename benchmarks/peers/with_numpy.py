"""The work in SciPy, lmfit, NumPy and epydemix."""

import common
import numpy as np
from common import BETAS, CORES, CUT, DAYS, GUESS, MANY, SEIR, START, TOLERANCES, slope
from scipy.integrate import odeint


def _solves(betas, checked, scale):
    def make(tolerance):
        options = {"rtol": tolerance, "atol": tolerance}
        return lambda: [odeint(slope, START, DAYS, args=(beta,), **options) for beta in betas]

    return common.at_equal_error(
        make, TOLERANCES, lambda runs: np.array(runs)[checked].mT, np.take(betas, checked), scale
    )


def odeint_one():
    return _solves([common.BETA], [0], 1.0)


def odeint_loop():
    return _solves(BETAS[::50].tolist(), [0, 100, 199], 50 / CORES)


def lmfit_fit(active):
    import lmfit

    days = np.arange(len(active), dtype=float)

    def residuals(parameters):
        x = {name: float(np.exp(value)) for name, value in parameters.valuesdict().items()}
        start = [x["N"] - x["E"] - x["I"], x["E"], x["I"], 0, 0]
        shared = x["k"], x["mu"]
        first = odeint(slope, start, days[: CUT + 1], (x["beta"], *shared, common.GAMMA, x["N"]))
        later = odeint(
            slope, first[-1], days[CUT:], (x["later_beta"], *shared, x["later_gamma"], x["N"])
        )
        return np.append(first[:-1, 2], later[:, 2]) - active

    parameters = lmfit.create_params(**{name: np.log(value) for name, value in GUESS.items()})
    parameters["k"].max = 0
    return common.timed(
        lambda: lmfit.minimize(residuals, parameters),
        lambda found: float(np.sqrt(np.mean(found.residual**2))),
    )


def numpy_binomial():
    def simulate():
        rng, found = np.random.default_rng(0), np.empty((SEIR["days"] + 1, 4, MANY), np.int64)
        found[0].T[:] = SEIR["N"] - SEIR["E"] - SEIR["I"], SEIR["E"], SEIR["I"], 0
        onset, removal = -np.expm1([-SEIR["sigma"], -SEIR["gamma"]])
        for day in range(SEIR["days"]):
            s, e, i, r = found[day]
            infected = rng.binomial(s, -np.expm1(-SEIR["beta"] / SEIR["N"] * i))
            ill, removed = rng.binomial(e, onset), rng.binomial(i, removal)
            found[day + 1] = s - infected, e + infected - ill, i + ill - removed, r + removed
        return found

    return common.timed(simulate, lambda found: common.mean_and_error(found[:, 2].max(axis=0)))


def epydemix_binomial():
    from epydemix import load_predefined_model
    from epydemix.population import Population

    model = load_predefined_model("SEIR", SEIR["beta"], SEIR["gamma"], SEIR["sigma"])
    population = Population()
    population.add_population([int(SEIR["N"])])
    population.add_contact_matrix(np.ones((1, 1)))
    model.set_population(population)
    people = SEIR["N"] - SEIR["E"] - SEIR["I"], SEIR["E"], SEIR["I"], 0
    start = {name: np.array([int(x)]) for name, x in zip(model.compartments, people, strict=True)}
    return common.timed(
        lambda: model.run_simulations("2020-01-01", "2020-07-18", start, Nsim=100, rng=0),
        lambda runs: common.mean_and_error(
            runs.get_stacked_compartments()["Infected_total"].max(axis=1)
        ),
        MANY / 100 / CORES,
    )


def numpy_milstein():
    """The noise does not commute, so order 1 needs Lévy's area. It is drawn as in epistage."""
    x, step, steps = common.SDE, common.SDE_STEP, round(1 / common.SDE_STEP)
    rest = np.sqrt(2 * (np.pi**2 / 6 - 1))

    def simulate():
        rng, found = np.random.default_rng(0), np.empty((common.SDE_DAYS + 1, 2, MANY))
        found[0].T[:] = list(common.SDE_START.values())
        e, eq = found[0]
        for day in range(common.SDE_DAYS):
            for _ in range(steps):
                z1, z2, x1, x2, y1, y2, psi1, psi2, last = rng.standard_normal((9, MANY))
                area = x2 * (y1 - 2**0.5 * z1) - x1 * (y2 - 2**0.5 * z2)
                area = (area + rest * (z2 * psi1 - z1 * psi2 + last)) / (2 * np.pi)
                isolated = (x["upsilon1"] + x["p"]) * step + x["sigma1"] * step**0.5 * z1
                isolated += x["sigma1"] * x["sigma2"] * step * (z1 * z2 / 2 + area)
                growth = (x["upsilon2"] - x["p"] - x["eta"]) * step + x["sigma2"] * step**0.5 * z2
                growth += x["sigma2"] ** 2 * step / 2 * (z2 * z2 - 1)
                e, eq = e + e * growth, eq * (1 - x["eta"] * step) + e * isolated
            found[day + 1] = e, eq
        return found

    return common.timed(simulate, lambda found: common.mean_and_error(np.log(found[-1, 1])))


if __name__ == "__main__":
    common.serve(globals())
