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
    """An outbreak has taken off once the infected have grown by the square root of everyone.

    Minor outbreaks do not grow with the population and major ones do, so that lies between them.
    """

    paths: int
    died_out: int
    undecided: int
    """The paths that had done neither by the last day."""

    @classmethod
    def of(cls, model: Definition, outputs: Floats) -> "Extinction":
        """`outputs` is [output, day, path]."""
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
        """Wilson's, at 95%: the error from having only so many paths."""
        centre = self.died_out + Z_95**2 / 2
        reach = Z_95 * math.sqrt(self.died_out * (1 - self.chance) + Z_95**2 / 4)
        low, high = (edge / (self.paths + Z_95**2) for edge in (centre - reach, centre + reach))
        return max(low, 0.0), min(high, 1.0)

    def __str__(self) -> str:
        low, high = self.interval
        found = say(
            "The chance of extinction is {chance:.1%} ({low:.1%} to {high:.1%}): {died_out:,} of "
            "{paths:,} paths died out before they took off.",
            self.chance,
            low,
            high,
            self.died_out,
            self.paths,
        )
        doubt = say(
            "Another {undecided:,} had done neither by the last day, so it may be higher.",
            self.undecided,
        )
        return separated([found, doubt], " ") if self.undecided else found
