"""Rebuild the shipped run from the real data: `make builtin`."""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from ..candidates.builtin import RECENT_DRIVES, SHIPPED_RUN, hashed
from ..candidates.builtin_recipe import train_builtin
from ..config.candidates import BUILTIN
from ..config.loading import load_config
from ..decision.choice import Origin, decide_from_replays
from ..decision.evidence import Candidate
from ..decision.results import PeriodFacts
from ..execution.context import Execution
from ..execution.whole_folders import whole_folder
from ..experiment.labels import labelled
from ..experiment.split_run import data_facts
from ..replay.record import Replay
from ..replay.replaying import replay_store
from ..replay.split import Period, with_past
from ..run_folder.models import SavedPredictor
from ..run_folder.run import POINTS, Findings, is_run_folder, write_run
from ..store import DataSource, Store, open_data
from .builtin_sources import RecentDrives, fleets_of

VALIDATION = Period(date(2018, 4, 1), date(2018, 6, 30))
CREDIT = (
    "builtin was trained on Backblaze's Drive Stats of 2013-2015 (reconstructed), of early 2018, and of other "
    "drives from April 2023 to March 2024. Its rates were measured on Backblaze's ST4000DM000 drives in April to "
    "June 2018, not on yours"
)
BUDGET_SHARE = 0.0125
"""A little over the default, so that more of the failing drives of other makes than Seagate reach the threshold."""
SETTINGS = {
    "candidates": [BUILTIN],
    "data_note": CREDIT,
    "split.validation_start": VALIDATION.start,
    "labels.left_alarming": "retired",
    "objective.budget_share": BUDGET_SHARE,
}


def build_shipped_run(
    old_fleet: DataSource, newer_fleet: DataSource, recent: RecentDrives, out: Path
) -> None:
    """Train the model, and write its run. The threshold, calibration and rates come from days that it never saw."""
    config = load_config(SETTINGS)
    execution = Execution()
    until = VALIDATION.start - timedelta(1)
    with open_data(old_fleet) as old, open_data(newer_fleet) as newer:
        learnt = recent.to_learn_from(newer)
        model, reliance = train_builtin(learnt.readings(), fleets_of(old, newer, until))
        periods = with_past({"validation": VALIDATION}, newer.first_date)
        judged = labelled(newer, config, execution)
        replayed = replay_store(
            judged, [model], list(periods.values()), config.labels.horizon_days, execution
        )
        replays = {name: _anonymous(replay, newer) for name, replay in zip(periods, replayed, strict=True)}
        trained = PeriodFacts(start=old.first_date, end=until)
        origin = Origin(data_facts(newer, config), trained, importances={BUILTIN: reliance})
    candidates = (Candidate(BUILTIN, model.kind, model.screened),)
    choice = decide_from_replays(candidates, replays, config, origin)
    findings = Findings(candidates, replays, {BUILTIN: SavedPredictor.of(model)}, {BUILTIN: reliance})
    with whole_folder(out, is_ours=is_run_folder, keep=()) as staging:
        write_run(staging, choice, findings, config)
        (staging / POINTS).unlink()
        known = hashed(learnt.serial_numbers).sort().to_frame().with_columns(until=learnt.last_date)
        known.write_parquet(staging / RECENT_DRIVES)


def _anonymous(replay: Replay, store: Store) -> Replay:
    """The same replay, with a running number for each serial number."""
    ids = store.drives()["drive_id"].sort()
    number = pl.col("drive_id").replace_strict(ids, [f"{n:06d}" for n in range(len(ids))])
    tables = {n: t.with_columns(number) for n, t in vars(replay.tables).items() if "drive_id" in t.columns}
    return replace(replay, tables=replace(replay.tables, **tables))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    drives = RecentDrives.read(folder / "backblaze-later")
    build_shipped_run(folder / "backblaze-fleet", folder / "backblaze-2018", drives, SHIPPED_RUN)
