"""The work in JAX: diffrax, a plain scan, optimistix and NumPyro. All is jitted, in 64 bits."""

import common
import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from common import ALPHA, BETAS, CHECKED, CUT, DAYS, GUESS, TOLERANCES

numpyro.set_host_device_count(4)
jax.config.update("jax_enable_x64", True)


def slope(t, state, values):
    s, e, i, _, _ = state
    beta, k, mu, gamma, people = values
    infection = beta * (i + k * e) * s / people
    return -infection, infection - (ALPHA + mu) * e, ALPHA * e - gamma * i, gamma * i, mu * e


def solve(function, start, values, days, tolerance, **options):
    return diffrax.diffeqsolve(
        diffrax.ODETerm(function),
        diffrax.Tsit5(),
        days[0],
        days[-1],
        None,
        start,
        values,
        saveat=diffrax.SaveAt(ts=days),
        stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
        **options,
    ).ys


def values(beta):
    return beta, common.K, common.MU, common.GAMMA, common.N


def seirr(beta, tolerance):
    return jnp.stack(solve(slope, tuple(common.START), values(beta), DAYS, tolerance))


def seirr_alone(beta, tolerance):
    """One array is the quicker state for one solve, and a tuple for many."""

    def stacked(t, state, values):
        return jnp.stack(slope(t, state, values))

    return solve(stacked, jnp.array(common.START), values(beta), DAYS, tolerance).T


def diffrax_one():
    jitted, beta = jax.jit(seirr_alone), jnp.array(common.BETA)

    def make(tolerance):
        tolerance = jnp.array(tolerance)
        return lambda: jitted(beta, tolerance).block_until_ready()

    return common.at_equal_error(make, TOLERANCES, lambda run: np.array(run)[None], [common.BETA])


def _many(make, settings):
    return common.at_equal_error(
        make, settings, lambda runs: np.array(runs)[CHECKED], BETAS[CHECKED]
    )


def diffrax_vmap():
    jitted, betas = jax.jit(jax.vmap(seirr, (0, None))), jnp.array(BETAS)
    return _many(lambda tolerance: lambda: jitted(betas, tolerance).block_until_ready(), TOLERANCES)


def scan_rk4():
    def make(steps):
        def run(betas):
            def moved(state, by, size):
                return tuple(x + size * dx for x, dx in zip(state, by, strict=True))

            def step(_, state):
                a = slope(0, state, values(betas))
                b = slope(0, moved(state, a, 0.5 / steps), values(betas))
                c = slope(0, moved(state, b, 0.5 / steps), values(betas))
                d = slope(0, moved(state, c, 1 / steps), values(betas))
                mean = [p + 2 * (q + r) + s for p, q, r, s in zip(a, b, c, d, strict=True)]
                return moved(state, mean, 1 / 6 / steps)

            def day(state, _):
                return jax.lax.fori_loop(0, steps, step, state), jnp.stack(state)

            start = tuple(jnp.full_like(betas, x) for x in common.START)
            return jax.lax.scan(day, start, length=len(DAYS))[1]

        jitted, betas = jax.jit(run), jnp.array(BETAS)
        return lambda: np.asarray(jitted(betas)).T

    return _many(make, range(3, 40))


def optimistix_fit(active):
    import optimistix

    days, active = np.arange(len(active), dtype=float), jnp.array(active)
    options = {"adjoint": diffrax.ForwardMode(), "throw": False}

    def residuals(logs, _):
        x = dict(zip(GUESS, jnp.exp(logs), strict=True))
        x["k"] = x["k"] / (1 + x["k"])  # it is at most 1
        start = x["N"] - x["E"] - x["I"], x["E"], x["I"], 0.0, 0.0
        early = x["beta"], x["k"], x["mu"], common.GAMMA, x["N"]
        late = x["later_beta"], x["k"], x["mu"], x["later_gamma"], x["N"]
        first = solve(slope, start, early, days[: CUT + 1], 1e-6, **options)
        later = solve(slope, tuple(row[-1] for row in first), late, days[CUT:], 1e-6, **options)
        return jnp.nan_to_num(jnp.append(first[2][:-1], later[2]) - active, nan=1e6, posinf=1e6)

    @jax.jit
    def fitted(logs):
        solver = optimistix.LevenbergMarquardt(rtol=1e-4, atol=1e-4)
        found = optimistix.least_squares(residuals, solver, logs, max_steps=256, throw=False)
        return jnp.sqrt(jnp.mean(residuals(found.value, None) ** 2))

    start = jnp.log(jnp.array([*GUESS.values()]))
    return common.timed(lambda: float(fitted(start)), float)


def numpyro_nuts(in_bed):
    from numpyro import distributions
    from numpyro.infer import MCMC, NUTS, init_to_median

    days, in_bed = np.arange(len(in_bed) + 1.0), jnp.array(in_bed)

    def sir(t, state, rates):
        infection = rates[0] * state[0] * state[1] / 763
        return -infection, infection - rates[1] * state[1]

    def model():
        beta = numpyro.sample("beta", distributions.TruncatedNormal(2.0, 1.0, low=0.0))
        gamma = numpyro.sample("gamma", distributions.TruncatedNormal(0.4, 0.5, low=0.0))
        dispersion = numpyro.sample("dispersion", distributions.Exponential(5.0))
        ill = solve(
            sir, (762.0, 1.0), (beta, gamma), days, 1e-6, adjoint=diffrax.ForwardMode(), throw=False
        )[1]
        numpyro.sample(
            "in_bed", distributions.NegativeBinomial2(ill[1:] + 1e-6, 1 / dispersion), obs=in_bed
        )

    kernel = NUTS(model, forward_mode_differentiation=True, init_strategy=init_to_median)
    mcmc = MCMC(
        kernel, num_warmup=500, num_samples=common.DRAWS // 4, num_chains=4, progress_bar=False
    )

    def sample():
        mcmc.run(jax.random.key(0))
        return jax.block_until_ready(mcmc.get_samples(group_by_chain=True))

    return common.timed(sample, lambda draws: {n: draws[n].tolist() for n in ("beta", "gamma")})


if __name__ == "__main__":
    common.serve(globals())
