"""The config's `input:` section: how to read the data, and which part of it to keep."""

import datetime as dt
import io
import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from .columns import is_extra, normalise

# The store's and the features' own working columns.
_RESERVED = (
    *("key", "drive", "drive_id", "already_stored", "failure_date", "has_errors"),
    *("all_errors", "unreadable_data", "error_kinds", "days_of_history", "no_smart_187"),
)


class InputOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    columns: dict[str, str] = Field(
        default={}, description="drivecast's column name: the name in your table."
    )
    extra: tuple[str, ...] = Field(
        default=(), description="Your own numeric columns, to keep and to use as features."
    )
    failures: str | None = Field(default=None, description="A table of serial numbers and failure dates.")
    actions: str | None = Field(default=None, description="A table of serial numbers, dates and actions.")
    ticket_delay_days: int = Field(
        default=0, ge=0, le=365, description="How long after its failure a drive is dated in those tables."
    )
    sheet: tuple[str, ...] = Field(
        default=(), description="The sheet to read, where a workbook has several that may hold the table."
    )
    encoding: str | None = Field(default=None, description="The code page of text that is not Unicode.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, description="How to read 03/04/20.")
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="How to read 1.234 and 1,234."
    )
    serial_number: str | None = Field(default=None, description="The drive, for files that name none.")
    serial_pattern: str | None = Field(
        default=None,
        description="A regular expression whose one group finds a missing serial number in the path.",
    )
    date: dt.date | None = Field(
        default=None, description="The day, when neither a file nor its path gives one."
    )
    models: tuple[str, ...] = Field(
        default=(), description="Keep only these drive models; * and ? are wildcards."
    )
    since: dt.date | None = Field(default=None, description="Keep only this day and later ones.")
    until: dt.date | None = Field(default=None, description="Keep only this day and earlier ones.")
    boot_drives: bool = Field(default=True, description="Keep drives under 1 TB.")

    @property
    def has_filters(self) -> bool:
        return bool(self.models or self.since or self.until or not self.boot_drives)

    @property
    def extra_columns(self) -> tuple[str, ...]:
        """`extra` as the store spells it: `Latency Ratio` is latency_ratio."""
        return tuple(dict.fromkeys(map(normalise, self.extra)))

    @field_validator("extra")
    @classmethod
    def _own_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not normalise(name) or "," in name:
                raise ValueError("expected a list of column names, such as [latency_ratio, queue_depth]")
            if not is_extra(normalise(name)) or normalise(name) in _RESERVED:
                raise ValueError(
                    f"{normalise(name)} is one of drivecast's own names. To make a SMART attribute a feature, "
                    f"name it in features.attributes. If the column is your own, rename it: "
                    f"input.columns.my_name={name} and input.extra=[my_name]"
                )
        return names

    @field_validator("models", "sheet", "extra", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, value: object) -> object:
        if isinstance(value, int | float | dt.date):
            return (str(value),)
        return (value,) if isinstance(value, str) else () if value is None else value

    @field_validator("columns", mode="before")
    @classmethod
    def _blank_is_no_mapping(cls, value: object) -> object:
        return {} if value is None else value

    @field_validator("serial_number", mode="before")
    @classmethod
    def _not_read_as_a_float(cls, value: object) -> object:
        if isinstance(value, float):
            raise ValueError("YAML read it as a number; put it in quotes, as in \"'12E45'\"")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(b"text"), encoding=name or "utf-8", errors="replace").read()
        except (LookupError, UnicodeError):
            raise ValueError(f"{name!r} is not a text encoding; try cp1252, cp1251 or shift_jis") from None
        return name

    @field_validator("serial_pattern")
    @classmethod
    def _one_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and re.compile(pattern).groups != 1:
                raise ValueError(r"needs exactly one group in brackets, such as ([^/]+)\.json")
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.since and self.until and self.since > self.until:
            raise ValueError(f"input.since ({self.since}) is after input.until ({self.until})")
        return self


DEFAULT_OPTIONS = InputOptions()
