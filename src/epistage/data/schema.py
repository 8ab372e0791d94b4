"""What a user can say about a file: the keys of a study's [data] table and of `epistage.read`."""

from typing import Annotated, Literal

from pydantic import Field

from epistage.toml_documents import Section


class ReadOptions(Section):
    columns: dict[str, str] = {}
    year: Annotated[int, Field(ge=1000, le=9000)] | None = None
    """Of the earliest date, where dates have none."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    weeks: Literal["iso", "mmwr"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: Literal["sum", "last"] | None = None
    """What to make of several rows for one region and date."""
