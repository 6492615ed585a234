"""The yearly bill and the track record, against a count made drive by drive. The fleets are synthetic."""

import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.stats import chi2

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


def later_hazard(drives, threshold):
    """Failures a year, in the period, of drives past their first alarm's horizon; with 5 sound years added."""
    failures = days = 0
    for _, fails, scores in drives:
        sound_until = first_alarm(scores, threshold) + HORIZON
        watched = [day for day in range(START, END + 1) if sound_until < day <= fails]
        failures, days = failures + (fails in watched), days + len(watched)
    return failures / (days / 365 + 5)


@pytest.mark.parametrize("threshold", [1, 2])
@pytest.mark.parametrize("forecast", [True, False])
def test_the_bill_equals_a_count_by_drive(drives, span, threshold, forecast):
    rates = needless_rates(span, "model", np.array([threshold]), forecast=forecast)
    rates, known = {name: values[0] for name, values in rates.items()}, END - HORIZON
    starts = (START, known - 181) if forecast else (START,)
    windows = [(new_alarms(drives, threshold, day, known), drive_years(drives, day, known)) for day in starts]
    count, years = max(windows, key=lambda window: window[0] / window[1])
    assert (rates["new_alarms"], rates["new_alarm_years"]) == pytest.approx((count, years))

    hazard = later_hazard(drives, threshold)

    def lasts(days):
        return math.exp(-hazard * max(days - HORIZON, 0) / 365)

    lasting = quad(lasts, 0, 365, points=[HORIZON])[0] / 365
    at_first = new_alarms(drives, threshold, START, known, START) / drive_years(drives, START, known)
    recurring = lasting * (90 * at_first + 275 * count / years) / 365
    low, high = chi2.ppf(0.05, 2 * count) / 2, chi2.ppf(0.95, 2 * count + 2) / 2
    assert [rates[f"recurring_per_drive_year{bound}"] for bound in ("_low", "", "_high")] == pytest.approx(
        [recurring * low / count, recurring, recurring + lasting * (high - count) / years]
    )

    day = known if forecast else START
    alarming = [
        scores.get(day, 0) >= threshold for first, fails, scores in drives if first <= day < END < fails
    ]
    still_to_last = 365 if forecast else 265 + HORIZON
    assert rates["backlog_share"] == pytest.approx(np.mean(alarming) * lasts(still_to_last))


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
