"""The yearly bill and the track record, against a worked example and a count by drive. The fleets are synthetic."""

import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from drivecast.pipeline.config.loading import load_config
from drivecast.pipeline.decision.needless_pulls import needless_rates
from drivecast.pipeline.decision.outside.day_scores import replay_day_scores
from drivecast.pipeline.decision.promises import alarms_by_quarter, catches_by_quarter, quarters
from drivecast.pipeline.replay.following import Span
from drivecast.pipeline.replay.split import Period

DAY0, START, END, HORIZON = date(2023, 1, 1), 200, 299, 10
CONFIG = {"split.validation_start": str(DAY0 + timedelta(START)), "labels.horizon_days": HORIZON}


@pytest.fixture(scope="module")
def drives():
    """Each drive's first day, its day of failure, and its scores above 0 by day."""
    random, found = np.random.default_rng(0), []
    for number in range(1500):
        first = int(random.integers(250)) * (number % 4 == 0)
        fails = first + int(random.integers(5, 600))
        begins = int(random.integers(first - 30, first + 400))
        days = range(max(begins, first), min(fails, END + 1))
        share = random.choice([0.03, 0.3, 1])
        scores = {day: int(random.integers(1, 3)) for day in days if random.random() < share}
        found.append((first, fails if fails <= END else math.inf, scores))
    return found


@pytest.fixture(scope="module")
def span(drives):
    return replayed(drives)


def replayed(drives):
    rows = pl.DataFrame(
        [
            (str(number), day, day == fails, float(scores.get(day, 0)))
            for number, (first, fails, scores) in enumerate(drives)
            for day in range(first, min(fails, END) + 1)
        ],
        schema=["serial_number", "date", "failure", "score"],
        orient="row",
    ).with_columns(date=pl.lit(DAY0) + pl.duration(days="date"))
    return Span.until(replay_day_scores(rows, "model", load_config(CONFIG)), "validation")


def first_alarm(scores, threshold, watched_from=0):
    return min(
        (d for d, score in scores.items() if score >= threshold and d >= watched_from), default=math.inf
    )


def new_alarms(drives, threshold, start, end, watched_from=0):
    """First alarms that a drive outlives by a horizon, but for those of the first day of watching."""
    alarms = ((fails, first_alarm(scores, threshold, watched_from)) for _, fails, scores in drives)
    return sum(start <= day <= end and fails > day + HORIZON and day != watched_from for fails, day in alarms)


def drive_years(drives, start, end):
    return sum(len(range(max(first, start), min(fails, end) + 1)) for first, fails, _ in drives) / 365


@pytest.mark.parametrize("threshold", [1, 2])
def test_the_new_alarms_equal_a_count_by_drive(drives, span, threshold):
    rates = needless_rates(span, "model", np.array([threshold]), forecast=False)
    assert rates["new_alarms"][0] == new_alarms(drives, threshold, START, END - HORIZON)
    assert rates["new_alarm_years"][0] == pytest.approx(drive_years(drives, START, END - HORIZON))


def worked_rates(past_alarms, *, forecast):
    """The rates of 1,000 drives at a threshold of 2. Validation is days 200 to 299, with outcomes known to 289."""
    kinds = [  # How many drives, the day on which they fail, and the days on which they alarm.
        (20, math.inf, range(300)),
        (6, math.inf, [50, 240]),
        (past_alarms, math.inf, [150]),
        (9, math.inf, range(209, 300)),
        (3, 259, range(209, 259)),
        (4, 255, range(250, 255)),
        (2, math.inf, range(295, 300)),
    ]
    fleet = [(0, fails, dict.fromkeys(days, 2)) for count, fails, days in kinds for _ in range(count)]
    fleet += [(0, math.inf, {230: 1})] * (1000 - len(fleet))
    rates = needless_rates(replayed(fleet), "model", np.array([2.0]), forecast=forecast)
    return {name: values[0] for name, values in rates.items()}


def test_the_bill_of_a_worked_example():
    """In 245.96 drive-years, 18 drives alarm anew and outlive the horizon; 12 of them had never alarmed before.

    For 90 days at 18 and 275 at 12, that is 0.054804 alarms a drive-year. Drives past an alarm's horizon serve 3,440
    days, and 5 years are added; 3 fail, or 0.20798 a year. So 90.794% of a year's alarms are needless.
    Poisson tables bound 12 by 6.924 and 19.443. Of the 993 drives that remain 29 alarm, and 81.687% last the year.
    """
    rates = worked_rates(0, forecast=True)
    recurring = [rates[f"recurring_per_drive_year{bound}"] for bound in ("_low", "", "_high")]
    assert recurring == pytest.approx([0.028711, 0.049759, 0.077235], rel=1e-4)
    assert rates["backlog_share"] == pytest.approx(0.023856, rel=1e-4)


@pytest.mark.parametrize(
    ("forecast", "expected"),
    [(True, (42, 498.01, 0.076686, 0.025674)), (False, (12, 245.96, 0.051513, 0.018294))],
)
def test_a_busier_half_year_raises_only_a_forecast(forecast, expected):
    """30 more drives alarmed on day 150 and stay sound, so 0.13249 a year fail later and 93.995% are needless.

    A forecast takes the half-year's 42 alarms for its last 275 days, and 87.910% of the 29 that alarm at the end.
    The period's own bill keeps its 12, and takes 90.829% of the 20 that alarmed on its first day.
    """
    rates = worked_rates(30, forecast=forecast)
    names = ("new_alarms", "new_alarm_years", "recurring_per_drive_year", "backlog_share")
    assert [rates[name] for name in names] == pytest.approx(expected, rel=1e-4)


def test_the_track_record_counts_each_quarter_back_from_the_last_day(drives, span):
    caught, failures = catches_by_quarter(span, "model", 2, lead_days=1)
    alarms, years = alarms_by_quarter(span, "model", 2)
    failed = [
        [(fails, scores) for _, fails, scores in drives if start <= fails <= start + 90 and fails != START]
        for start in (27, 118, 209)
    ]
    assert failures == [len(each) for each in failed]
    assert caught[-1] == sum(
        first_alarm(scores, 2, max(fails - HORIZON, START)) < fails for fails, scores in failed[-1]
    )
    known = [(108, 198), (199, 289)]
    assert alarms == [new_alarms(drives, 2, *days) for days in known]
    assert years == pytest.approx([drive_years(drives, *days) for days in known])


@pytest.mark.parametrize(
    ("start", "period_days", "expected"),
    [
        (18, 200, [(18, 108), (109, 199)]),
        (36, 200, [(36, 108), (109, 199)]),
        (37, 200, [(109, 199)]),
        (110, 50, [(110, 149), (150, 199)]),
        (111, 50, [(150, 199)]),
    ],
)
def test_the_oldest_quarter_counts_if_it_has_four_fifths_of_its_days(start, period_days, expected):
    assert quarters(start, 199, Period(DAY0, DAY0 + timedelta(period_days - 1))) == expected
