"""Tables that put drives in groups or batches, and finding a listed drive in the fleet."""

from collections.abc import Mapping, Sequence

import polars as pl

from ....errors import DrivecastError
from ..sources.files import Source
from ..terms.names import name_key, serial_key
from ..terms.options import InputOptions
from .cells import Kind
from .user_tables import TYPES, TableSource, read_user_table

NAMES_SHOWN = 5


def some_of(names: "Sequence[str] | pl.Series") -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def read_drive_list(
    sources: "Sequence[TableSource | Source]", label: str, optional: Mapping[str, Kind], options: InputOptions
) -> tuple[pl.DataFrame, list[str]]:
    """Distinct rows of `serial_number`, `label` and the `optional` columns; and warnings.

    A name that is typed in several ways takes its first spelling.
    """
    required: dict[str, Kind] = {"serial_number": "text", label: "text"}
    parts = [pl.DataFrame(schema={name: TYPES[kind] for name, kind in optional.items()})]
    for source in sources:
        part = read_user_table(source, required=required, optional=optional, options=options)
        named = source.name if isinstance(source, Source) else source
        where = "The table" if hasattr(source, "columns") else str(named)
        if part.is_empty():
            raise DrivecastError(f"{where} lists no drives: give rows of serial_number, {label}.")
        for name in required:
            if len(blank := part.filter(name_key(pl.col(name)).fill_null("") == "")):
                found = ", ".join(str(cell) for cell in blank.row(0) if cell is not None)
                raise DrivecastError(
                    f"{where}: {len(blank):,} rows have no {name}, such as {found}. Fill them in."
                )
        parts.append(part)
    listed = pl.concat(parts, how="diagonal")
    keys = {name: name_key(pl.col(name)) for name, kind in {**optional, **required}.items() if kind == "text"}
    # Dashes stay, or the bays 1-11 and 11-1 would be one drive.
    keys["serial_number"] = keys["serial_number"].str.replace_all(" ", "")
    table = listed.with_columns(pl.col(name).first().over(key) for name, key in keys.items())
    table = table.unique(maintain_order=True)
    repeats = len(listed) - len(table)
    return table, [f"{where}: {repeats:,} repeated rows were counted once."] if repeats else []


def one_value_each(table: pl.DataFrame, owner: str, column: str) -> pl.DataFrame:
    """Give all rows of a drive or group the one value that some of them state."""
    if len(mixed := table.filter(pl.col(column).drop_nulls().n_unique().over(owner) > 1)):
        name = mixed[owner][0]
        kind = "drive" if owner == "serial_number" else owner
        values = mixed.filter(pl.col(owner) == name)[column].drop_nulls().unique(maintain_order=True)
        raise DrivecastError(
            f"The {kind} {name} has more than one {column} ({some_of(values.cast(pl.String))}); "
            f"{mixed[owner].n_unique():,} are listed in more than one way. Give each {kind} one."
        )
    return table.with_columns(pl.col(column).max().over(owner))


def match_drives(names: pl.Series, fleet: pl.DataFrame, *, ceph_ids: bool = False) -> pl.DataFrame:
    """Each `position` in `names` with every `row` of the fleet that fits it best.

    A serial number as it is written beats one that differs in case or separators. Ceph's id for a device
    ends in its serial number, after a vendor and model that may be cut short, so there the longest fitting
    end wins, and then a drive whose model the id holds (`holds_model`).
    """
    asked = pl.DataFrame({"name": names}).with_row_index("position").with_columns(end="name")
    if ceph_ids:
        words = pl.col("name").str.split("_")
        asked = asked.with_columns(skipped=pl.int_ranges(words.list.len())).explode("skipped")
        asked = asked.with_columns(end=words.list.slice(pl.col("skipped")).list.join("_"))
    model = pl.col("model").cast(pl.String) if "model" in fleet.columns else pl.lit(None, pl.String)
    known = fleet.select("serial_number", model=model).with_row_index("row")
    pairs = (
        asked.with_columns(key=serial_key(pl.col("end")))
        .filter(pl.col("key") != "")
        .join(known.with_columns(key=serial_key(pl.col("serial_number"))), on="key")
    )
    holds_model = serial_key(pl.col("name")).str.contains(serial_key(pl.col("model")), literal=True)
    pairs = pairs.with_columns(holds_model=holds_model.fill_null(False) & ceph_ids)
    for merit in (
        pl.col("key").str.len_chars(),
        pl.col("holds_model"),
        name_key(pl.col("end")) == name_key(pl.col("serial_number")),
        pl.col("end") == pl.col("serial_number"),
    ):
        pairs = pairs.filter(merit == merit.max().over("position"))
    return pairs.select("position", "row", "holds_model").unique().sort("position", "row")


def find_drives(
    names: pl.Series, fleet: pl.DataFrame, *, ceph_ids: bool = False
) -> tuple[pl.Series, list[str]]:
    """Each name's row in a fleet of `serial_number`, `model` and `last_date`, or null; and warnings.

    A reused serial number means its latest drive.
    """
    pairs = match_drives(names, fleet, ceph_ids=ceph_ids)
    latest = pairs.with_columns(last=fleet["last_date"].gather(pairs["row"])).sort("last", "row")
    latest = latest.unique("position", keep="last")
    rows = pl.repeat(None, len(names), dtype=pl.Int64, eager=True).scatter(latest["position"], latest["row"])
    unknown = names.filter(rows.is_null())
    if len(unknown) == len(names):
        advice = ", and that the dump of Ceph's devices is among the members" if ceph_ids else ""
        raise DrivecastError(
            f"None of the listed serial numbers ({some_of(unknown)}) is in the data, which has such as "
            f"{fleet['serial_number'][0]}. Check that both describe the same fleet{advice}."
        )
    missing = f"{len(unknown):,} listed serial numbers are not in the data: {some_of(unknown)}."
    return rows.alias("row"), [missing] if len(unknown) else []
