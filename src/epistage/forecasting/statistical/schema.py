"""What a user can say about a forecast of all regions: the keys of a study's [ensemble] table."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from epistage.data.calendar import When
from epistage.toml_documents import Section

Member = Literal["ensemble", "trend", "compartment", "baseline"]
MEMBERS: tuple[Member, ...] = get_args(Member)


class Request(Section):
    member: Member = "ensemble"
    regions: list[str] = []
    """Those to forecast. The others are still learnt from."""
    series: list[str] = []
    """Those to forecast. The others may still lead them."""
    end: When | None = None
    """Use only what was known on this day."""
    reference_date: When | None = None
    """Forecast the periods that end on this day or later."""
    seed: Annotated[int, Field(ge=0)] = 0


class Rolling(Section):
    """The keys of a study's [backtest] table."""

    start: When | None = None
    """The first round's date, or earlier."""
    every: Annotated[int, Field(ge=1)] = 7
    """The fewest days between rounds."""
