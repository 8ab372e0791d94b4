"""How often an outbreak dies out by chance, before it has taken off."""

import math
from dataclasses import dataclass

import numpy as np

from epistage.arrays import Floats
from epistage.language import say, separated
from epistage.model.definition import Definition
from epistage.quantiles import Z_95


@dataclass(frozen=True)
class Extinction:
    """How many paths died out before they took off.

    To take off, the infected must grow by the square root of the population. Minor outbreaks do
    not grow with the population and major ones do, so that lies between them.
    """

    paths: int
    died_out: int
    undecided: int
    """The paths that had done neither by the last day."""

    @classmethod
    def of(cls, model: Definition, outputs: Floats) -> "Extinction":
        """Count the paths that died out in `outputs` [output, day, path]."""
        infected = outputs[[model.compartments.index(name) for name in model.infected]].sum(axis=0)
        everyone = outputs[: len(model.compartments), 0].sum(axis=0)
        is_minor = infected.max(axis=0) < infected[0] + np.sqrt(everyone)
        died_out = int(np.sum(is_minor & (infected[-1] == 0)))
        return cls(len(everyone), died_out, int(is_minor.sum()) - died_out)

    def __add__(self, other: "Extinction") -> "Extinction":
        died_out, undecided = self.died_out + other.died_out, self.undecided + other.undecided
        return Extinction(self.paths + other.paths, died_out, undecided)

    @property
    def chance(self) -> float:
        return self.died_out / self.paths

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval for the chance, which shows the Monte Carlo error."""
        centre = self.died_out + Z_95**2 / 2
        half_width = Z_95 * math.sqrt(self.died_out * (1 - self.chance) + Z_95**2 / 4)
        low, high = (
            edge / (self.paths + Z_95**2) for edge in (centre - half_width, centre + half_width)
        )
        return max(low, 0.0), min(high, 1.0)

    def __str__(self) -> str:
        low, high = self.interval
        estimate = say(
            "The chance of extinction is {chance:.1%} ({low:.1%} to {high:.1%}): {died_out:,} of "
            "{paths:,} paths died out before they took off.",
            self.chance,
            low,
            high,
            self.died_out,
            self.paths,
        )
        caveat = say(
            "Another {undecided:,} had done neither by the last day, so it may be higher.",
            self.undecided,
        )
        return separated([estimate, caveat], " ") if self.undecided else estimate
