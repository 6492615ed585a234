"""`export`: the cleaned drive-days."""

from typing import TYPE_CHECKING

import polars as pl

from .. import store as stores
from ..config.loading import ConfigSource, load_config
from ..execution.threads import using_threads
from ..store import export as exports
from ..store.store import require_extras

if TYPE_CHECKING:
    import pandas as pd


def export(
    data: stores.DataSource, *, config: ConfigSource = None, action_log: bool = False
) -> "pd.DataFrame":
    """The cleaned drive-days as one pandas frame, with Arrow's exact and nullable integers.

    Args:
        action_log: Return the log of actions instead.
        data, config: See `help(drivecast)`.

    >>> drivecast.export("fleet", config={"input.until": "2023-01-07"})["date"].nunique()
    7
    """
    settings = load_config(config)
    with using_threads(settings.threads), stores.open_data(data, options=settings.input) as store:
        require_extras(settings.input, store.attributes())
        table = exports.action_log(store) if action_log else pl.concat(exports.exported(store))
        return table.to_pandas(use_pyarrow_extension_array=True)
