"""The store as training and replays see it: with the drives that left, and those pulled, as known on some day."""

from dataclasses import replace
from datetime import date, timedelta
from weakref import WeakKeyDictionary

from ...errors import DrivecastError
from ..config.schema import Config
from ..execution.context import Execution
from ..imputation.continued import acting_since, continued
from ..imputation.donors import Donors, own_donors, shipped_donors
from ..imputation.frailty import frailty_since
from ..replay.leavers import with_leavers
from ..replay.tabulation import warning_counters
from ..store import Store

_DONORS: WeakKeyDictionary[Store, dict[date, tuple[Donors, list[str]]]] = WeakKeyDictionary()
"""Each store's donors, kept since finding them reads the whole history and every period needs the same ones."""


def labelled(store: Store, config: Config, execution: Execution) -> Store:
    """The store with its drives that left alarming, if it has failures to judge by."""
    store = with_leavers(store, config, execution)
    drives = store.drives()
    if drives["failure_date"].is_null().all() and drives["pulled_date"].is_null().all():
        left = drives["left_alarming"].sum()
        hint = f" Or count the {left:,} that left with rising errors: --set labels.left_alarming=failed."
        raise DrivecastError(
            "The data has no failures, so no predictor can be trained or judged. Give it a `failure` column, "
            f"or list serial numbers and failure dates with --failures FILE.{hint * bool(left)}"
        )
    return store


def known_on(store: Store, day: date, config: Config, execution: Execution) -> Store:
    """A store from `labelled`, as it would have been labelled at the end of that day."""
    earlier = store.as_of(day)
    return store if earlier is store else with_leavers(earlier, config, execution)


def as_if_untouched(store: Store, day: date, config: Config, execution: Execution) -> Store:
    """The store `known_on` that day, with its pulled drives continued as if nobody had pulled them."""
    known = known_on(store, day, config, execution)
    if (since := acting_since(known.drives())) is None:
        return known
    found = _DONORS.setdefault(store, {})
    if since not in found:
        before = known_on(store, max(since - timedelta(1), store.first_date), config, execution)
        counters = warning_counters(before.attributes())
        found[since] = (own_donors(before, counters, execution) or shipped_donors(), counters)
    donors, counters = found[since]
    if donors.is_own:
        donors = replace(donors, frailty=frailty_since(known, since, donors, counters, execution))
    else:
        counters = warning_counters(known.attributes())
    return continued(known, donors, counters, end=min(day, known.last_date), seed=config.seed)
