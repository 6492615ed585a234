"""Turn a table's columns into typed values. Each kind of fault in a cell is mended or refused here."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

import polars as pl

from ....errors import DrivecastError
from ..terms import limits
from ..terms.notes import Notes
from ..terms.options import InputOptions
from ..terms.text import ENCODING_ADVICE, UNDECODED, quoted
from . import dates, numbers
from .spreadsheet import unguard

Kind = Literal["text", "number", "integer", "date", "flag"]

BLANKS = ("", "-", "--", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "\\n")
_TRUE = ("true", "t", "yes", "y", "failed", "fail", "wahr", "vrai", "verdadero", "ja", "oui")
_FALSE = ("false", "f", "no", "n", "ok", "passed", "healthy", "falsch", "faux", "falso", "nein", "non")
_PADDING = " \t\n\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff\x00"
_SAMPLE_ROWS = 256
_EPOCH_TIME = r"^(\d{10})(?:\d{3}|\d{6}|\d{9})?(?:\.\d+)?$"
# Nearly all text is like this: printable ASCII with nothing to trim, and no word for "missing".
_PLAIN_TEXT = r"^[0-9A-Za-z](?:[ -~]{3,62}[0-9A-Za-z]|[0-9A-Za-z]{0,2}[0-9])$"
_EXACT_BITS: dict[pl.DataType, int] = {pl.Float32(): 24, pl.Float64(): 53}


def _where_true(mask: pl.Series) -> int | None:
    return int(mask.arg_true()[0]) if mask.any() else None


def blank_out(values: pl.Series, mask: pl.Series) -> pl.Series:
    return values.clear(len(values)).zip_with(mask.fill_null(False), values) if mask.any() else values


def fewer(text: pl.Series) -> pl.Series:
    """Every distinct value at least once, with as many repeats removed as can be cheaply."""
    sample = text.head(_SAMPLE_ROWS)
    if len(text) <= _SAMPLE_ROWS:
        return text
    if len(sample.rle()) < _SAMPLE_ROWS // 4:
        return text.rle().struct.field("value")
    return text.unique() if sample.n_unique() < _SAMPLE_ROWS // 2 else text


def is_plain(text: pl.Series) -> bool:
    return text.str.contains(_PLAIN_TEXT).all()


def is_within(values: pl.Series, least: Any, most: Any) -> bool:
    return not values.count() or bool(least <= values.min() and values.max() <= most)


def _trim(text: pl.Series) -> pl.Series:
    text = text.str.strip_chars(_PADDING)
    # Quotes are left over after ", " and in a spreadsheet's ="00123".
    if text.str.ends_with('"').any():
        text = text.str.replace(r'^=?"(.*)"$', "${1}").str.strip_chars(_PADDING)
    short = text.str.len_bytes() <= max(map(len, BLANKS))
    return blank_out(text, short & text.str.to_lowercase().is_in(BLANKS)) if short.any() else text


@dataclass
class Cells:
    """Converts the blocks of one table, and remembers what they settle about its dates and numbers."""

    where: str
    options: InputOptions
    notes: Notes = field(default_factory=Notes)
    separator: str | None = None
    """None when the table is not text."""
    named_date: dt.date | None = None
    all_blocks: Callable[[], Iterable[pl.DataFrame]] = tuple
    """The whole table's dates and numbers, searched only when one block leaves them ambiguous."""
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    _date_orders: list[str] | None = None
    _decimal_marks: set[str] | None = None

    def convert(self, values: pl.Series, kind: Kind) -> pl.Series:
        if kind == "date":
            return self.moments(values)[0]
        converters = {"text": self.text, "number": self.number, "integer": self.integer, "flag": self.flag}
        return converters[kind](values)

    def refuse(self, values: pl.Series, row: int, problem: str) -> NoReturn:
        if UNDECODED in str(values[row]):
            problem = f"is not UTF-8. {ENCODING_ADVICE}"
        raise DrivecastError(
            f"{self.where}, {self.place(row)}: {values.name} is {quoted(values[row])}, which {problem}."
        )

    def refuse_any(self, values: pl.Series, bad: pl.Series, problem: str) -> None:
        if (row := _where_true(bad)) is not None:
            self.refuse(values, row, problem)

    def note_any(self, kind: str, values: pl.Series, mask: pl.Series) -> None:
        if (row := _where_true(mask)) is not None:
            value = "" if values[row] is None else f": {values.name} {quoted(values[row])}"
            self.notes.add(kind, int(mask.sum()), [f"{self.where}, {self.place(row)}{value}"])

    def _as_text(self, values: pl.Series) -> pl.Series:
        if values.dtype == pl.String:
            return values
        if values.dtype.is_float():
            return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        try:
            return values.cast(pl.String)
        except pl.exceptions.PolarsError:
            raise DrivecastError(
                f"{self.where}: column {values.name} holds {values.dtype}; expected text, numbers or dates."
            ) from None

    def text(self, values: pl.Series) -> pl.Series:
        text = self._as_text(values)
        if is_plain(fewer(text)):
            return text
        text = _trim(text)
        self.refuse_any(text, text.str.contains(UNDECODED, literal=True), "is not text")
        too_long = text.str.len_chars() > limits.TEXT_CHARACTERS
        self.refuse_any(text, too_long, f"is over {limits.TEXT_CHARACTERS} characters long, the limit")
        return unguard(text) if self.separator else text

    def flag(self, values: pl.Series) -> pl.Series:
        if values.dtype == pl.Boolean:
            return values
        problem = "is not a flag. Use 1 and 0, or true and false"
        if values.dtype.is_integer():
            if not is_within(values, 0, 1):
                self.refuse_any(values, (values < 0) | (values > 1), problem)
            return values.cast(pl.Boolean)
        text = _trim(self._as_text(values)).str.to_lowercase().str.replace(r"^([01])[.,]0*$", "${1}")
        true, false = text.is_in(("1", *_TRUE)), text.is_in(("0", *_FALSE))
        self.refuse_any(values, ~true & ~false, problem)
        return true

    def number(self, values: pl.Series) -> pl.Series:
        if values.dtype.is_numeric():
            return values.cast(pl.Float64).fill_nan(None)
        text = self._as_text(values)
        plain = text.cast(pl.Float64, strict=False)
        all_parse = plain.null_count() == text.null_count() and self.options.decimal != "comma"
        if all_parse and numbers.proven_marks(text.head(_SAMPLE_ROWS)):
            return plain.fill_nan(None)
        text = _trim(text)
        infinite = text.str.contains(r"^[+-]?(?i:inf|infinity)$")
        spelled = self._spelled_out(blank_out(text, infinite), whole=False)
        return numbers.to_float(text.zip_with(infinite.fill_null(False), spelled))

    def integer(self, values: pl.Series) -> pl.Series:
        return self.counter(values, rounds=False)[0].cast(pl.Int64)

    def counter(self, values: pl.Series, *, rounds: bool) -> tuple[pl.Series, pl.Series | None]:
        """Whole numbers and, where it can happen, which of them have lost their last digits."""
        if values.dtype in (pl.Int64, pl.UInt8):
            return values, None
        if values.dtype.is_integer() or values.dtype in (pl.Boolean, pl.Null):
            whole = values.cast(pl.Int64, strict=False)
            if whole.null_count() > values.null_count():
                self.refuse_any(values, whole.is_null() & values.is_not_null(), "does not fit in 64 bits")
            return whole, None
        if values.dtype.is_float():
            floats = values.cast(pl.Float64).fill_nan(None)
            lost = floats.abs() > 2.0 ** _EXACT_BITS.get(values.dtype, 11)
            return self._rounded(values, floats, rounds), lost
        text = self._as_text(values)
        whole = text.str.strip_suffix(".0").cast(pl.Int64, strict=False)
        if whole.null_count() == text.null_count():
            return whole, None
        spelled = self._spelled_out(_trim(text), whole=True).str.strip_suffix("%")
        whole = spelled.str.replace(r"\.0*$", "").cast(pl.Int64, strict=False)
        floats = numbers.to_float(blank_out(spelled, whole.is_not_null()))
        return whole.fill_null(self._rounded(values, floats, rounds)), numbers.has_lost_digits(spelled)

    def _rounded(self, values: pl.Series, floats: pl.Series, rounds: bool) -> pl.Series:
        self.refuse_any(values, floats.abs() >= 2.0**63, "does not fit in 64 bits")
        rounded = floats.round()
        if rounds:
            self.note_any("rounded_values", values, rounded != floats)
        else:
            self.refuse_any(values, rounded != floats, "is not a whole number. Correct or blank it")
        return rounded.cast(pl.Int64)

    def _spelled_out(self, text: pl.Series, *, whole: bool) -> pl.Series:
        tidy = numbers.tidy(text)
        spelled = numbers.with_decimal_point(tidy, self._decimal_mark(tidy, whole=whole))
        self.refuse_any(text, spelled.is_null() & text.is_not_null(), "is not a number. Correct or blank it")
        return spelled

    def _decimal_mark(self, text: pl.Series, *, whole: bool) -> str:
        """The decimal mark to read 1.234 and 1,234 with."""
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        ambiguous = numbers.is_ambiguous(text)
        if not ambiguous.any():
            return "."
        marks = numbers.proven_marks(text) or self._marks_in_table()
        if len(marks) == 1:
            return next(iter(marks))
        # With commas between its cells a table has decimal points, but a count of 1.234 is suspect.
        suspect = ambiguous & text.str.contains(r"\.") & ~text.str.ends_with(".000")
        if self.separator in (",", None) and not (whole and suspect.any()):
            return "."
        self.refuse(
            text,
            int(ambiguous.arg_true()[0]),
            "may have a decimal mark or a thousands separator. "
            "Settle it with --set input.decimal=point or --set input.decimal=comma",
        )

    def _marks_in_table(self) -> set[str]:
        if self._decimal_marks is None:
            self._decimal_marks = set()
            for block in self.all_blocks():
                for column in block.select(pl.col(pl.String)).drop("date", strict=False):
                    self._decimal_marks |= numbers.proven_marks(numbers.tidy(_trim(column.unique())))
                if self._decimal_marks:
                    break
        return self._decimal_marks

    def moments(self, values: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        """Dates and, where there are times of day, seconds since midnight."""
        days, seconds = values, None
        if isinstance(values.dtype, pl.Datetime):
            days, seconds = values.dt.date(), values.dt.time().cast(pl.Int64) // 10**9
        elif values.dtype != pl.Date:
            days, seconds = self._moments_in_text(self._as_text(values))
        first, last = dt.date(dates.FIRST_YEAR, 1, 1), dt.date(dates.LAST_YEAR, 12, 31)
        if not is_within(days.cast(pl.Int32), 0, (last - first).days):
            outside = (days < first) | (days > last)
            self.refuse_any(days.cast(pl.String), outside, f"is not a date from {first} to {last}")
        return days, seconds if seconds is not None and seconds.max() else None

    def _moments_in_text(self, text: pl.Series) -> tuple[pl.Series, pl.Series | None]:
        spellings = fewer(text).unique(maintain_order=True)
        if spellings.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
            days = (spellings if len(spellings) == 1 else text).str.to_date("%Y-%m-%d", strict=False)
            if days.null_count() == text.null_count():
                return days.new_from_index(0, len(text)) if len(spellings) == 1 else days, None
        parsed = self._parse_moments(spellings, text).with_columns(text=spellings)
        rows = text.to_frame("text").join(parsed, on="text", how="left", maintain_order="left")
        return rows["day"].alias(text.name), rows["second"]

    def _parse_moments(self, spellings: pl.Series, text: pl.Series) -> pl.DataFrame:
        parts = _split_times(spellings)
        readings = {day: dates.readings_of(day) for day in parts["day"].drop_nulls().unique().sort()}

        def refuse(day: str, problem: str) -> NoReturn:
            self.refuse(text, int((_split_times(text)["day"] == day).arg_true()[0]), problem)

        days = {}
        for day, found in readings.items():
            if not found:
                refuse(day, "is not a date. Write it as YYYY-MM-DD")
            meanings = set(found.values())
            # Even 13/04/2020 is checked against the order of the table's other dates.
            if len(found) < len(dates.ORDERS) or len(meanings) > 1:
                meanings = {found[order] for order in self._orders(text.name) if order in found}
            if not meanings:
                refuse(day, "does not fit the other dates' order or input.date_order. Write YYYY-MM-DD")
            if len(meanings) > 1:
                choices = " or ".join(f"--set input.date_order={o}" for o in self._orders(text.name))
                either = " or ".join(map(str, sorted(meanings)))
                refuse(day, f"is ambiguous: it may be {either}. Settle it with {choices}")
            days[day] = meanings.pop()
        day_column = pl.Series([days.get(day) for day in parts["day"].to_list()], dtype=pl.Date)
        return parts.with_columns(day=day_column)

    def _orders(self, column: str) -> list[str]:
        if self.options.date_order:
            return [self.options.date_order]
        if self._date_orders is None:
            days: set[str] = set()
            for block in self.all_blocks():
                for values in block:
                    if values.name == column or ("date" in values.name and values.dtype == pl.String):
                        days.update(_split_times(self._as_text(values).unique())["day"].drop_nulls())
            self._date_orders = dates.possible_orders(days, named=self.named_date)
        return self._date_orders


def _split_times(text: pl.Series) -> pl.DataFrame:
    cell = pl.col("text")
    epoch = pl.from_epoch(cell.str.extract(_EPOCH_TIME).cast(pl.Int64, strict=False))
    time = pl.col("time").struct
    hour, minute, second = (time[index].cast(pl.Int64, strict=False).fill_null(0) for index in range(3))
    afternoon = time[3].str.to_lowercase().str.starts_with("p").cast(pl.Int64)
    hour = pl.coalesce(hour % 12 + 12 * afternoon, hour)
    return (
        _trim(text)
        .to_frame("text")
        .with_columns(text=pl.coalesce(epoch.dt.to_string("%F %T"), cell))
        .with_columns(time=cell.str.extract_groups(dates.TIME_OF_DAY))
        .select(day=cell.str.replace(dates.TIME_OF_DAY, " "), second=hour * 3600 + minute * 60 + second)
    )
