"""One region's future under any plan: its epidemic, and what that costs its economy."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epistage import limits, threads
from epistage.arrays import Floats, Ints
from epistage.data.calendar import WEEK, Calendar
from epistage.errors import InputError, listing
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.language import say
from epistage.model import reproduction
from epistage.model.definition import POPULATION
from epistage.policy import outputs
from epistage.policy.effects import panel
from epistage.policy.effects.economy import HARMS
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import COMPOSITE
from epistage.policy.effects.panel import MILLION
from epistage.policy.effects.transmission import BLOCK, Effects
from epistage.policy.measures import paired_normals
from epistage.policy.outputs import Need, Output
from epistage.policy.planning import dynamics
from epistage.policy.planning.choices import Losses
from epistage.policy.planning.dynamics import CAUTION, FACTOR, PROTECTION, REMEMBERED, Dynamics
from epistage.policy.schema import Policy

YEAR = 365.0
_MONTH = 30  # where there are no dates
_VALUES_AT_ONCE = 250_000  # that stay in a core's cache


@dataclass(frozen=True, eq=False)
class Objective:
    estimate: Estimate
    evidence: Evidence
    edges: Ints
    """The last fitted day, then each period's last."""
    dynamics: Dynamics
    before: Floats
    """[output, day, draw] of the fit, for those who are still in a bed as the plan begins."""
    harms: Floats | None
    """[harm, draw]"""
    committed: Floats
    """[draw]: the change in log transmission behind the reports that are already on their way."""

    @classmethod
    def of(cls, estimate: Estimate, evidence: Evidence) -> "Objective":
        policy, calendar = evidence.sources.policy, estimate.setup.region.calendar
        origin, rng = estimate.posterior.last_day, estimate.rng("plans")
        edges = _period_edges(calendar, origin, policy)
        days = np.arange(origin, edges[-1] + policy.tail + 1)
        step = WEEK if policy.vaccination or policy.variant else BLOCK
        # The model keeps the time of the reports, which show a measure only after their delay.
        delay = estimate.setup.settings.delay
        pieces = np.union1d((edges + delay)[edges + delay < days[-1]], days[:-1:step])
        projection = Projection.of(estimate, origin)
        shuffled = rng.permutation(projection.values.shape[1] - 1)
        runs = 1 + np.resize(shuffled, evidence.effects.shape[1])
        added = _transmission(projection, runs, evidence, pieces, rng)
        bounds = np.append(pieces, days[-1]) - delay
        if policy.variant:
            advantage = dynamics.advantage(policy.variant, calendar, bounds)
            added[FACTOR] = added[FACTOR] * advantage[:, None]
        if policy.vaccination:
            added[PROTECTION] = dynamics.protection(policy.vaccination, calendar, bounds)[:, None]
        harms, economy = None, evidence.economy
        if economy:
            harms = economy.draws(COMPOSITE, estimate.setup.region.name)[len(evidence.effects) : -1]
        carried = Dynamics.of(projection, runs, days, pieces, added)
        lately = in_force(estimate, evidence, np.arange(origin - delay, origin + 1)).mean(axis=1)
        before, committed = projection.outputs[..., runs], -lately @ evidence.effects
        return cls(estimate, evidence, edges, carried, before, harms, committed)

    @property
    def policy(self) -> Policy:
        return self.evidence.sources.policy

    @cached_property
    def outputs(self) -> dict[str, Output]:
        return outputs.named(self.dynamics.solver.model, self.estimate.posterior)

    @cached_property
    def counts(self) -> list[str]:
        return [name for name, output in self.outputs.items() if output.is_count]

    @cached_property
    def loss(self) -> str:
        usual = (name for name in ("deaths", "cases", *self.counts) if name in self.counts)
        name = self.policy.loss or next(usual, "deaths")
        if not outputs.find(self.outputs, name, "policy, loss").is_count:
            hint = say("Name one of: {counts}.", listing(self.counts))
            problem = say("{name} is a level, which cannot be added up", name)
            raise InputError(problem, "policy, loss", hint)
        return name

    def run(self, shifts: Floats, is_held: bool | None = None) -> Floats:
        """[output, day, plan × draw], from the change in log transmission [plan, period, draw]."""
        is_held = self.policy.after == "hold" if is_held is None else is_held
        first = np.broadcast_to(self.committed[: shifts.shape[2]], shifts[:, :1].shape)
        shifts = np.concatenate([first, shifts, shifts[:, -1:] * is_held], axis=1)
        felt = self.edges + self.estimate.setup.settings.delay
        periods = np.searchsorted(felt, self.dynamics.pieces, "right")
        return self.dynamics.run(shifts[:, periods].swapaxes(0, 1))

    def losses(self, capacities: Mapping[str, Need], shifts: Floats) -> Losses:
        plans, _, draws = shifts.shape
        size = self.dynamics.solver.output_rows * len(self.dynamics.days) * draws

        def of(part: Floats) -> Floats:
            found = self.run(part)
            peaks = [
                self.demand(x, found, draws).max(axis=0) / x.capacity for x in capacities.values()
            ]
            total = self.outputs[self.loss].daily(found)[1:].sum(axis=0)
            return np.array([total, self.harm(found, draws).sum(axis=0) * WEEK / YEAR, *peaks])

        step = max(1, _VALUES_AT_ONCE // size)
        parts = threads.share(of, [shifts[at : at + step] for at in range(0, plans, step)])
        found = np.hstack(parts).reshape(-1, plans, draws)
        return Losses(found[0], found[1], found[2:])

    def weekly(self, name: str, found: Floats) -> Floats:
        """[week, run], of whole weeks."""
        daily = self.outputs[name].daily(found)[1:]
        whole = daily[: len(daily) // WEEK * WEEK]
        return np.asarray(whole.reshape(-1, WEEK, daily.shape[1]).sum(axis=1))

    def harm(self, found: Floats, draws: int) -> Floats:
        """[week, run]: the gap that the epidemic itself opens in the economy."""
        total = np.zeros(((found.shape[1] - 1) // WEEK, found.shape[2]))
        if self.harms is None or not len(total):
            return total
        each = total.reshape(len(total), -1, draws)
        pressures = {name: self.pressure(name, self.weekly(name, found)) for name in panel.COUNTS}
        for (name, lag), sizes in zip(HARMS, self.harms[:, :draws], strict=True):
            past = self._pressure_before(name, lag // WEEK)[:, None].repeat(total.shape[1], axis=1)
            each += np.vstack([past, pressures[name]])[: len(total)].reshape(each.shape) * sizes
        return total

    def demand(self, need: Need, found: Floats, draws: int) -> Floats:
        """[day, run], after the last fitted day."""
        daily = self.outputs[need.of].daily(found)[1:]
        fitted = outputs.named(self.estimate.posterior.solver.model, self.estimate.posterior)
        if need.stay == 1 or need.of not in fitted:
            return outputs.demand(need, daily, 0)
        past = fitted[need.of].daily(self.before)[-need.stay :, :draws]
        past = np.tile(past, found.shape[2] // draws)
        return outputs.demand(need, np.vstack([past, daily]), len(past))

    def pressure(self, name: str, weekly: Floats) -> Floats:
        """On the economy, from this region's counts in a week."""
        population = self.evidence.sources.data.populations[self.estimate.setup.region.name]
        return panel.pressure(name, weekly * MILLION / population)

    def _pressure_before(self, name: str, weeks: int) -> Floats:
        days = self.edges[0] + np.arange(1 - WEEK * weeks, 1)
        counts = np.nan_to_num(panel.daily(self.estimate.setup.region, name, days))
        return self.pressure(name, counts.reshape(weeks, WEEK).sum(axis=1))


def _period_edges(calendar: Calendar, origin: int, policy: Policy) -> Ints:
    counts = np.arange(policy.periods + 1)
    if policy.period == "month" and calendar.dated:
        first = pd.Timestamp(calendar.when(origin + 1))
        lengths = [(first + pd.DateOffset(months=int(n)) - first).days for n in counts]
    else:
        lengths = list(counts * (_MONTH if policy.period == "month" else int(policy.period)))
    hint = say("Plan fewer periods, or shorten the tail.")
    days = lengths[-1] + policy.tail
    limits.check(days, limits.HORIZON_DAYS, say("days to plan"), "policy", hint)
    return np.asarray(origin + np.array(lengths))


def in_force(estimate: Estimate, evidence: Evidence, days: Ints) -> Floats:
    """[measure, day]: as the data record them, or else as `now` gives them."""
    policy, measures = evidence.sources.policy, evidence.measures
    region = evidence.sources.data.region(estimate.setup.region.name).between(last=days[-1])
    found = panel.intensities(region, measures, days, policy.targeted)
    now = np.array([(measure.now or 0) / measure.levels for measure in measures.values()])
    return np.where(np.isnan(found), now[:, None], found)


def _transmission(
    projection: Projection, runs: Ints, evidence: Evidence, pieces: Ints, rng: np.random.Generator
) -> dict[str, Floats]:
    """The inputs that say what transmission would be with no measures."""
    estimate, learnt, known = projection.estimate, evidence.transmission, evidence.panel
    posterior, name = estimate.posterior, estimate.setup.region.name
    fitted = (
        np.arange(posterior.stage_days[-1], posterior.last_day + 1) - estimate.setup.settings.delay
    )
    stopped = in_force(estimate, evidence, fitted).mean(axis=1) @ evidence.effects
    if not (learnt and known):
        return {FACTOR: np.exp(stopped)}
    region = known.regions.index(name)
    model, t = posterior.solver.model, posterior.last_day - posterior.day_zero
    inputs = dict(zip(model.inputs, posterior.filled(projection.values[:, runs])[-1], strict=True))
    state = list(projection.outputs[: len(model.compartments), t][:, runs])
    log_r = np.log(reproduction.effective(model, inputs, t, state))
    remembered = known.remembered()[region]
    # What the fit implies for no measures and no alarm, and how far that is from the usual.
    free = log_r + stopped + learnt.caution * panel.alarm(remembered[-len(fitted) :]).mean()
    usual = learnt.levels[region] if learnt.drift.blocks[region] else free
    drift = _drift(learnt, region, free - usual, (pieces - pieces[0]) // BLOCK, rng)
    found = {FACTOR: np.exp(usual + drift - log_r)}
    if known.has("deaths"):
        found |= {
            CAUTION: learnt.caution,
            REMEMBERED: remembered[-1] * inputs[POPULATION] / MILLION,
        }
    return found


def _drift(
    learnt: Effects, region: int, latest: Floats, blocks: Ints, rng: np.random.Generator
) -> Floats:
    """[piece, draw]. It includes the error in the region's own level."""
    sd, kept = learnt.drift.sd, learnt.drift.persistence
    level, *shocks = sd * paired_normals(blocks[-1] + 2, len(latest), rng)
    steps = itertools.accumulate(
        shocks, lambda last, shock: kept * last + (1 - kept**2) ** 0.5 * shock, initial=latest
    )
    seen = max(learnt.drift.blocks[region] * (1 - kept) / (1 + kept), 1)
    return np.asarray(np.array([*steps])[blocks + 1] + level / seen**0.5)
