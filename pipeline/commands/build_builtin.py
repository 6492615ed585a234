"""Rebuild the shipped run from the real data: `make builtin`."""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from ..candidates.builtin import SHIPPED_RUN
from ..candidates.builtin_recipe import Source, train_builtin
from ..config.candidates import BUILTIN
from ..config.loading import load_config
from ..decision.choice import Origin, decide_from_replays
from ..decision.evidence import Candidate
from ..decision.results import PeriodFacts
from ..execution.context import Execution
from ..execution.whole_folders import whole_folder
from ..experiment.split_run import data_facts, labelled
from ..replay.record import Replay
from ..replay.replaying import replay_store
from ..replay.split import Period, with_past
from ..run_folder.models import SavedPredictor
from ..run_folder.run import POINTS, Findings, is_run_folder, write_run
from ..store import DataSource, Store, open_data

VALIDATION = Period(date(2018, 4, 1), date(2018, 6, 30))
RECENT_WEIGHT = 5.0
"""The days of 2018 are few, but they are the only ones that were not reconstructed."""
CREDIT = (
    "builtin was trained on Backblaze's Drive Stats of 2013-2015 (reconstructed) and early 2018. Its rates were "
    "measured on Backblaze's ST4000DM000 drives in April to June 2018, not on yours"
)
SETTINGS = {
    "candidates": [BUILTIN],
    "data_note": CREDIT,
    "split.validation_start": VALIDATION.start,
    "labels.left_alarming": "retired",
}


def build_shipped_run(old_fleet: DataSource, recent_fleet: DataSource, out: Path) -> None:
    """The threshold, the calibration and every stated rate come from days that the model never saw."""
    config, execution, until = load_config(SETTINGS), Execution(), VALIDATION.start - timedelta(1)
    with open_data(old_fleet) as old, open_data(recent_fleet) as recent:
        sources = [Source(old, old.last_date), Source(recent, until, RECENT_WEIGHT)]
        model, reliance = train_builtin(sources, execution)
        periods = with_past({"validation": VALIDATION}, recent.first_date)
        judged, horizon_days = labelled(recent, config, execution), config.labels.horizon_days
        replayed = replay_store(judged, [model], list(periods.values()), horizon_days, execution)
        replays = {name: _anonymous(replay, recent) for name, replay in zip(periods, replayed, strict=True)}
        trained, data = PeriodFacts(start=old.first_date, end=until), data_facts(recent, config)
    candidates = (Candidate(BUILTIN, model.kind, model.screened),)
    choice = decide_from_replays(candidates, replays, config, Origin(data, trained))
    findings = Findings(candidates, replays, {BUILTIN: SavedPredictor.of(model)}, {BUILTIN: reliance})
    with whole_folder(out, is_ours=is_run_folder, keep=()) as staging:
        write_run(staging, choice, findings, config)
        (staging / POINTS).unlink()


def _anonymous(replay: Replay, store: Store) -> Replay:
    """The same replay, with a running number for each serial number."""
    ids = store.drives()["drive_id"].sort()
    number = pl.col("drive_id").replace_strict(ids, [f"{n:06d}" for n in range(len(ids))])
    tables = {n: t.with_columns(number) for n, t in vars(replay.tables).items() if "drive_id" in t.columns}
    return replace(replay, tables=replace(replay.tables, **tables))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    build_shipped_run(folder / "backblaze-fleet", folder / "backblaze-2018", SHIPPED_RUN)
