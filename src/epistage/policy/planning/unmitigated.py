"""Transmission as it would be with no measures, which is what every plan's measures reduce."""

import itertools

import numpy as np

from epistage.arrays import Floats, Ints
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.model import next_generation
from epistage.model.definition import POPULATION
from epistage.policy.effects import panel
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.panel import MILLION
from epistage.policy.effects.transmission import BLOCK, Effects
from epistage.policy.measures import antithetic_normals
from epistage.policy.planning.dynamics import CAUTION, FACTOR, REMEMBERED


def in_force(estimate: Estimate, evidence: Evidence, days: Ints) -> Floats:
    """Return the intensities [measure, day] that the data record, or else that `now` gives."""
    policy, measures = evidence.sources.policy, evidence.measures
    region = evidence.sources.data.region(estimate.setup.region.name).between(last=days[-1])
    recorded = panel.intensities(region, measures, days, policy.targeted)
    now = np.array([(measure.now or 0) / measure.levels for measure in measures.values()])
    return np.where(np.isnan(recorded), now[:, None], recorded)


def inputs(
    projection: Projection, runs: Ints, evidence: Evidence, pieces: Ints, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return the inputs of `Dynamics` that say what transmission would be with no measures."""
    estimate, learnt, pooled = projection.estimate, evidence.transmission, evidence.panel
    posterior, name = estimate.posterior, estimate.setup.region.name
    delay = estimate.setup.settings.delay
    last_stage = np.arange(posterior.stage_days[-1], posterior.last_day + 1) - delay
    stopped = in_force(estimate, evidence, last_stage).mean(axis=1) @ evidence.effects
    if not (learnt and pooled):
        return {FACTOR: np.exp(stopped)}
    region = pooled.regions.index(name)
    model, t = posterior.solver.model, posterior.last_day - posterior.day_zero
    values = dict(zip(model.inputs, posterior.filled(projection.values[:, runs])[-1], strict=True))
    state = list(projection.outputs[: len(model.compartments), t][:, runs])
    log_r = np.log(next_generation.effective(model, values, t, state))
    remembered = pooled.remembered()[region]
    risk = panel.perceived_risk(remembered[-len(last_stage) :]).mean()
    # What the fit implies for no measures and no caution, and how far that is from the usual.
    implied = log_r + stopped + learnt.caution * risk
    usual = learnt.levels[region] if learnt.drift.blocks[region] else implied
    drift = _drift(learnt, region, implied - usual, (pieces - pieces[0]) // BLOCK, rng)
    added = {FACTOR: np.exp(usual + drift - log_r)}
    if pooled.has("deaths"):
        added[CAUTION] = learnt.caution
        added[REMEMBERED] = remembered[-1] * values[POPULATION] / MILLION
    return added


def _drift(
    learnt: Effects, region: int, latest: Floats, blocks: Ints, rng: np.random.Generator
) -> Floats:
    """Draw the drift in log R [piece, draw], with the error in the region's own level."""
    sd, kept = learnt.drift.sd, learnt.drift.persistence
    level, *shocks = sd * antithetic_normals(blocks[-1] + 2, len(latest), rng)
    steps = itertools.accumulate(
        shocks, lambda last, shock: kept * last + (1 - kept**2) ** 0.5 * shock, initial=latest
    )
    effective_blocks = max(learnt.drift.blocks[region] * (1 - kept) / (1 + kept), 1)
    return np.asarray(np.array([*steps])[blocks + 1] + level / effective_blocks**0.5)
