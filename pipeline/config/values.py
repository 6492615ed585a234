"""The kinds of value that a setting can have."""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

MAX_DAYS = 3650


def _refuse_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _refuse_number(value: object) -> object:
    # Pydantic would read a bare number as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.strip().isdigit()):
        raise ValueError("expected a date as YYYY-MM-DD")
    return value


Number = Annotated[float, BeforeValidator(_refuse_flag), Field(le=1e300)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_refuse_flag)]
Count = Annotated[Whole, Field(ge=1, le=10**9)]
Days = Annotated[Whole, Field(ge=1, le=MAX_DAYS)]
Hours = Annotated[Number, Field(ge=1e-3, le=24 * MAX_DAYS)]
Money = Annotated[Number, Field(ge=0, le=1e12)]
PerDriveYear = Annotated[Number, Field(ge=0, le=1e6)]
Day = Annotated[date, BeforeValidator(_refuse_number)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)
