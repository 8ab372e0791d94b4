"""The objective that a plan minimises: a weighted sum of the epidemic's and the economy's loss."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epistage import limits, threads
from epistage.arrays import Flags, Floats, Ints
from epistage.data.calendar import WEEK, Calendar
from epistage.errors import InputError, listing
from epistage.forecasting.projection import Projection
from epistage.inference.estimate import Estimate
from epistage.language import say
from epistage.policy import outputs
from epistage.policy.effects import panel
from epistage.policy.effects.economy import HARMS
from epistage.policy.effects.evidence import Evidence
from epistage.policy.effects.indicators import COMPOSITE
from epistage.policy.effects.panel import MILLION
from epistage.policy.effects.transmission import BLOCK
from epistage.policy.outputs import Output
from epistage.policy.planning import dynamics, unmitigated
from epistage.policy.planning.dynamics import FACTOR, PROTECTION, Dynamics
from epistage.policy.resource_needs import Need
from epistage.policy.schema import Policy

YEAR = 365.0
TIE = 1e-12  # at a weight of 0 or 1, the other loss still settles a tie
_MONTH = 30  # where there are no dates
_VALUES_AT_ONCE = 250_000  # that stay in a core's cache
_PENALTY = 1e3


class LossDraws(NamedTuple):
    """The losses of some plans in each draw, as [plan, draw], in their natural units."""

    epidemic: Floats
    harm: Floats
    """What the epidemic itself costs the economy."""
    peaks: Floats
    """[capacity, plan, draw], as shares of the capacities."""


class Losses(NamedTuple):
    """The expected losses of some plans, as [plan], scaled so that they can be weighed."""

    epidemic: Floats
    economic: Floats
    margins: Floats
    """[constraint, plan]: above 0 where a capacity, or lastly the budget, is exceeded."""

    def objective(self, weight: float) -> Floats:
        return weight * self.epidemic + (1 - weight) * self.economic

    def penalised(self, weight: float) -> Floats:
        """Add to the objective so much that any feasible plan beats any infeasible one."""
        return self.objective(min(max(weight, TIE), 1 - TIE)) + penalty(self.margins)

    @property
    def are_feasible(self) -> Flags:
        return np.asarray((self.margins <= 0).all(axis=0))


def penalty(margins: Floats) -> Floats:
    excess = margins.clip(0).sum(axis=0)
    return np.asarray(_PENALTY * (excess + (excess > 0)))


@dataclass(frozen=True, eq=False)
class Objective:
    """The simulation of one region's epidemic and economy, which gives any plan its losses."""

    estimate: Estimate
    evidence: Evidence
    edges: Ints
    """The last fitted day, then each period's last."""
    dynamics: Dynamics
    before: Floats
    """[output, day, draw] of the fit, for those who are still in a bed as the plan begins."""
    harms: Floats | None
    """[harm, draw]: the economy's response to each of the `HARMS`."""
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
        added = unmitigated.inputs(projection, runs, evidence, pieces, rng)
        bounds = np.append(pieces, days[-1]) - delay
        if policy.variant:
            advantage = dynamics.advantage(policy.variant, calendar, bounds)
            added[FACTOR] = added[FACTOR] * advantage[:, None]
        if policy.vaccination:
            added[PROTECTION] = dynamics.protection(policy.vaccination, calendar, bounds)[:, None]
        harms, economy = None, evidence.economy
        if economy:
            harms = economy.draws(COMPOSITE, estimate.setup.region.name)[len(evidence.effects) : -1]
        continued = Dynamics.of(projection, runs, days, pieces, added)
        lately = unmitigated.in_force(estimate, evidence, np.arange(origin - delay, origin + 1))
        before, committed = projection.outputs[..., runs], -lately.mean(axis=1) @ evidence.effects
        return cls(estimate, evidence, edges, continued, before, harms, committed)

    @property
    def region(self) -> str:
        return self.estimate.setup.region.name

    @property
    def days(self) -> Ints:
        """The days of the plan's own periods, without the tail."""
        return np.arange(self.edges[0] + 1, self.edges[-1] + 1)

    @property
    def policy(self) -> Policy:
        return self.evidence.sources.policy

    @cached_property
    def outputs(self) -> dict[str, Output]:
        return outputs.by_name(self.dynamics.solver.model, self.estimate.posterior)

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
        """Solve for [output, day, plan × draw], from shifts in log R [plan, period, draw]."""
        is_held = self.policy.after == "hold" if is_held is None else is_held
        first = np.broadcast_to(self.committed[: shifts.shape[2]], shifts[:, :1].shape)
        shifts = np.concatenate([first, shifts, shifts[:, -1:] * is_held], axis=1)
        felt = self.edges + self.estimate.setup.settings.delay
        periods = np.searchsorted(felt, self.dynamics.pieces, "right")
        return self.dynamics.run(shifts[:, periods].swapaxes(0, 1))

    def loss_draws(self, capacities: Mapping[str, Need], shifts: Floats) -> LossDraws:
        plans, _, draws = shifts.shape
        size = self.dynamics.solver.output_rows * len(self.dynamics.days) * draws

        def simulate(batch: Floats) -> Floats:
            solution = self.run(batch)
            peaks = [
                self.demand(need, solution, draws).max(axis=0) / need.capacity
                for need in capacities.values()
            ]
            total = self.outputs[self.loss].daily(solution)[1:].sum(axis=0)
            return np.array([total, self.harm(solution, draws).sum(axis=0) * WEEK / YEAR, *peaks])

        step = max(1, _VALUES_AT_ONCE // size)
        parts = threads.share(simulate, [shifts[at : at + step] for at in range(0, plans, step)])
        rows = np.hstack(parts).reshape(-1, plans, draws)
        return LossDraws(rows[0], rows[1], rows[2:])

    def weekly(self, name: str, solution: Floats) -> Floats:
        """Add up a count over each whole week, as [week, run]."""
        daily = self.outputs[name].daily(solution)[1:]
        whole = daily[: len(daily) // WEEK * WEEK]
        return np.asarray(whole.reshape(-1, WEEK, daily.shape[1]).sum(axis=1))

    def harm(self, solution: Floats, draws: int) -> Floats:
        """Return the gap [week, run] that the epidemic itself opens in the economy."""
        total = np.zeros(((solution.shape[1] - 1) // WEEK, solution.shape[2]))
        if self.harms is None or not len(total):
            return total
        gap = total.reshape(len(total), -1, draws)
        pressures = {n: self.pressure(n, self.weekly(n, solution)) for n in panel.COUNTS}
        for (name, lag), sizes in zip(HARMS, self.harms[:, :draws], strict=True):
            past = self._pressure_before(name, lag // WEEK)[:, None].repeat(total.shape[1], axis=1)
            gap += np.vstack([past, pressures[name]])[: len(total)].reshape(gap.shape) * sizes
        return total

    def demand(self, need: Need, solution: Floats, draws: int) -> Floats:
        """Return the amount needed [day, run] after the last fitted day."""
        daily = self.outputs[need.of].daily(solution)[1:]
        fitted = outputs.by_name(self.estimate.posterior.solver.model, self.estimate.posterior)
        if need.stay == 1 or need.of not in fitted:
            return need.amounts(daily, 0)
        past = fitted[need.of].daily(self.before)[-need.stay :, :draws]
        past = np.tile(past, solution.shape[2] // draws)
        return need.amounts(np.vstack([past, daily]), len(past))

    def pressure(self, name: str, weekly: Floats) -> Floats:
        """Put this region's weekly counts on the scale on which behaviour responds to them."""
        population = self.evidence.sources.data.populations[self.region]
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
