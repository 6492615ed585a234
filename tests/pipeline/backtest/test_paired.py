"""Verdicts, on a fleet whose every pull can be counted by hand."""

from datetime import date

import numpy as np
import pytest

import drivecast
from drivecast.pipeline.backtest.paired import _estimate, _resampled_totals


def against_first(runs, **options):
    result = drivecast.compare(runs, **options)
    by_label = {entry.run: entry for entry in result.runs}
    assert by_label[result.baseline].verdict is None
    assert result.baseline == str(runs[0].path)
    return result, by_label[str(runs[1].path)]


def assert_counts(entry, quarters, needless):
    """Each quarter plate prevents 12 failures, and sector_errors 30. `needless` counts the backlog too."""
    prevented = (12 - 30) * quarters
    for key, expected in {
        "prevented": prevented,
        "pulls": prevented + needless,
        "cost": 375 * needless,
    }.items():
        found = getattr(entry.difference, key)
        assert found.estimate == expected
        assert found.low < found.estimate < found.high


def test_saved_replays_give_the_verdict_of_the_test_period(rivals):
    result, plate = against_first([rivals.sectors, rivals.plate])
    assert (result.period.start, result.period.end) == (date(2023, 7, 1), date(2023, 9, 30))
    assert result.period.unseen
    assert plate.verdict == "worse"
    assert_counts(plate, quarters=1, needless=3 * (7 - 4))
    assert plate.difference.cost.low < 0 < plate.difference.cost.high
    # 20 failures were prevented by the first alone and 2 by the second, so the variance is about 22.
    assert plate.difference.prevented.high - plate.difference.prevented.low == pytest.approx(
        3.92 * 22**0.5, rel=0.1
    )


def test_other_data_is_replayed_from_the_first_day_that_none_chose_on(rivals):
    result, plate = against_first([rivals.sectors, rivals.plate], on=rivals.store)
    assert (result.period.start, result.period.end) == (date(2023, 7, 1), date(2023, 12, 31))
    assert plate.verdict == "worse"
    assert_counts(plate, quarters=2, needless=4 * (7 - 4))
    assert plate.on.actual.tpr == 12 / 40
    result, sectors = against_first([rivals.plate, rivals.sectors], on=rivals.store, since="2023-04-01")
    assert (sectors.verdict, sectors.rank, result.period.unseen) == ("better", 1, False)
    assert_counts(sectors, quarters=-3, needless=4 * (4 - 7))


def test_catching_more_by_overspending_is_no_gain(rivals):
    """Later, sector_errors alarms on 300 sound drives too."""
    _, sectors = against_first([rivals.plate, rivals.sectors], on=rivals.noisy)
    assert sectors.difference.prevented.low > 0
    assert sectors.verdict == "worse"


@pytest.mark.parametrize(
    ("objective", "on", "verdict"),
    [
        ({"kind": "total_cost", "cost_per_loss": 1e12}, "noisy", "better"),
        ({"kind": "total_cost", "cost_per_loss": 1}, "noisy", "worse"),
        ({"kind": "target", "mttdl_years": 1e4}, "store", "better"),
    ],
)
def test_the_verdict_follows_the_objective(rivals, objective, on, verdict):
    options = {"on": getattr(rivals, on), "config": {"objective": objective}}
    assert against_first([rivals.plate, rivals.sectors], **options)[1].verdict == verdict


def test_two_equal_predictors_are_the_same_19_times_in_20():
    random = np.random.default_rng(1)
    differs = []
    for _ in range(300):
        by_drive = np.zeros((200, 2, 3))
        by_drive[:, :, 0] = random.random((200, 2)) < random.choice(
            [0, 0.5, 1], size=(200, 1), p=[0.5, 0.1, 0.4]
        )
        found = _estimate(_resampled_totals(by_drive, 4)[:, :, 0])
        differs.append(not found.low <= 0 <= found.high)
    assert 0.02 <= np.mean(differs) <= 0.08


def test_runs_that_cannot_be_paired_get_no_verdict(rivals, run):
    result, other = against_first([rivals.sectors, run])
    assert (other.verdict, other.difference, result.period) == (None, None, None)
    assert "Add --on DATA" in result.warnings[-1]


def test_too_few_days_are_refused(rivals):
    with pytest.raises(drivecast.DrivecastError, match="needs more than 30 days"):
        drivecast.compare([rivals.sectors, rivals.plate], on=rivals.store, since="2023-12-02")
    with pytest.raises(drivecast.DrivecastError, match="add --on DATA"):
        drivecast.compare([rivals.sectors, rivals.plate], since="2023-07-01")
