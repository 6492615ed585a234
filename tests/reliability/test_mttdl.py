"""The answers in mttdl_answers.json were computed independently, in high precision."""

import json
from fractions import Fraction
from math import comb
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from drivecast.errors import DrivecastError
from drivecast.reliability import birth_death, bstu
from drivecast.reliability.layouts import ErasureLayout, ReplicaLayout
from drivecast.reliability.mttdl import mttdl_hours

ANSWERS = json.loads(Path(__file__).with_name("mttdl_answers.json").read_text())
LI = {"mttf_hours": 100_000, "repair_hours": 24}
RAID_6 = ErasureLayout(8, 2, 10_000)
TWO, THREE = ReplicaLayout(2, 40, 15), ReplicaLayout(3, 60, 15)
PAPER_SIZES = [
    ("ctmc", RAID_6),
    ("basak-katz", RAID_6),
    ("replication", THREE),
    ("bstu", THREE),
    ("bstu", TWO),
]
mttfs, repairs = st.floats(2, 7).map(lambda power: 10**power), st.floats(0.5, 200)


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def solve(moves_from, start):
    """The mean time to "loss", from the whole generator in 60 digits."""
    with mpmath.workdps(60):
        states, rows = [start], []
        for state in states:
            rows.append([(target, rate) for target, rate in moves_from(state) if rate])
            states += [target for target in dict(rows[-1]) if target != "loss" and target not in states]
        matrix = mpmath.zeros(len(states))
        for index, row in enumerate(rows):
            for target, rate in row:
                rate = mpmath.mpf(Fraction(rate).numerator) / Fraction(rate).denominator
                matrix[index, index] += rate
                if target != "loss":
                    matrix[index, states.index(target)] -= rate
        return float(mpmath.lu_solve(matrix, mpmath.ones(len(states), 1))[0])


def paper_sums(layout, i, j):
    """A(i, j) and B(i, j) from equations 1, 2 and 4-10 of Li et al., term by term."""
    n, r, others = layout.nodes_per_rack, layout.racks, layout.drives - i
    if i < layout.replicas - 1:
        return 1, 1
    q = 1 if layout.replicas == 2 else Fraction(r * comb(n, i), r * comb(n, i) + n**i * comb(r, i))
    healthy = warned = Fraction(0)
    for weight, safe in ((q, max(n - i, 0)), (1 - q, n * max(r - i, 0))):
        for x in range(min(safe, j) + 1):
            ways = weight * comb(safe, x) * comb(others - safe, j - x)
            healthy, warned = healthy + (safe - x) * ways, warned + x * ways
    return healthy / (max(others - j, 1) * comb(others, j)), warned / (max(j, 1) * comb(others, j))


@pytest.mark.parametrize("row", ANSWERS, ids=lambda row: row["model"])
def test_known_answers(row):
    names = ("data", "parity", "groups") if "data" in row else ("replicas", "racks", "nodes_per_rack")
    layout = (ErasureLayout if "data" in row else ReplicaLayout)(*(row[name] for name in names))
    rates = {name: row[name] for name in ("mttf_hours", "repair_hours", "tpr", "lead_hours") if name in row}
    assert mttdl_hours(row["model"], layout, **rates) == close(row["mttdl_hours"])


@given(
    st.integers(1, 20),
    st.integers(0, 6),
    mttfs,
    repairs,
    st.floats(0, 0.99),
    st.sampled_from([0, 1e-15, 1e-13]),
)
def test_ctmc_equals_the_generator(data, parity, mttf, repair, tpr, error_rate):
    unreadable = Fraction(-np.expm1(-error_rate * data * 4e12 * 8))
    readable = Fraction(np.exp(-error_rate * data * 4e12 * 8))

    def moves(i):
        failing = (data + parity - i) * Fraction((1 - tpr) / mttf)
        lost, kept = (1, 0) if i == parity else (unreadable, readable) if i == parity - 1 else (0, 1)
        return [("loss", failing * lost), (i + 1, failing * kept), (i - 1, i / repair)]

    rates = {"mttf_hours": mttf, "repair_hours": repair, "tpr": tpr}
    found = mttdl_hours(
        "ctmc", ErasureLayout(data, parity, 7), **rates, read_error_rate=error_rate, capacity_bytes=4e12
    )
    assert found == close(solve(moves, 0) / 7)


@given(st.integers(1, 8), st.integers(0, 3), st.integers(1, 50), mttfs, repairs)
def test_basak_katz_equals_the_generator(data, parity, groups, mttf, repair):
    drives = (data + parity) * groups

    def alpha(i):
        if i <= parity:
            return (i == parity) * Fraction(
                comb(data + parity, parity + 1) * groups, comb(drives, parity + 1)
            )
        return min(1, (i + 1) * alpha(i - 1))

    def moves(i):
        failing = (drives - i) / Fraction(mttf)
        return [("loss", failing * alpha(i)), (i + 1, failing * (1 - alpha(i))), (i - 1, i / repair)]

    found = mttdl_hours(
        "basak-katz", ErasureLayout(data, parity, groups), mttf_hours=mttf, repair_hours=repair
    )
    assert found == close(solve(moves, 0))


@given(st.integers(2, 3), st.integers(2, 4), st.integers(2, 4), mttfs, repairs)
def test_replication_equals_a_chain_over_the_failures_in_each_rack(replicas, racks, nodes, mttf, repair):
    def state(counts):
        hit = sum(count > 0 for count in counts)
        return "loss" if hit > 1 and max(counts) >= replicas - 1 else tuple(sorted(counts))

    def moves(counts):
        for rack, count in enumerate(counts):
            for change, rate in ((1, (nodes - count) / mttf), (-1, count / repair)):
                yield state([*counts[:rack], count + change, *counts[rack + 1 :]]), rate

    found = mttdl_hours(
        "replication", ReplicaLayout(replicas, racks, nodes), mttf_hours=mttf, repair_hours=repair
    )
    assert found == close(solve(moves, (0,) * racks))


@given(
    st.integers(2, 3),
    st.sampled_from([(2, 2), (2, 3), (3, 2)]),
    mttfs,
    repairs,
    st.floats(0, 1),
    st.floats(0.01, 1e4),
)
def test_bstu_equals_the_generator_built_from_the_papers_sums(replicas, size, mttf, repair, tpr, lead):
    layout = ReplicaLayout(replicas, *size)

    def moves(state):
        i, j = state
        a, b = paper_sums(layout, i, j)
        healthy = (layout.drives - i - j) / Fraction(mttf)
        sudden, late = healthy * (1 - Fraction(tpr)), j / Fraction(lead)
        yield from (((i - 1, j), i / repair), ((i, j - 1), j / repair), ((i, j + 1), healthy * Fraction(tpr)))
        yield from (
            ((i + 1, j), sudden * a),
            ((i + 1, j - 1), late * b),
            ("loss", sudden * (1 - a) + late * (1 - b)),
        )

    found = mttdl_hours("bstu", layout, mttf_hours=mttf, repair_hours=repair, tpr=tpr, lead_hours=lead)
    assert found == close(solve(moves, (0, 0)))


@pytest.mark.parametrize(
    "layout", [TWO, ReplicaLayout(3, 4, 9), ReplicaLayout(3, 9, 4), ReplicaLayout(3, 5, 5)]
)
def test_the_closed_form_equals_the_papers_sums(layout):
    ladder = bstu.failure_ladder(layout)
    for i, survived in enumerate(ladder.survived):
        for j in (1, 2, 7):
            assert [float(each) for each in paper_sums(layout, i, j)] == close(
                [survived / (layout.drives - i)] * 2, 1e-12
            )


def test_bstu_at_150_000_nodes_equals_a_chain_of_200_states():
    """The mean number of failed nodes is 36 here, so a cut at 50 states would be 0.3% too high."""
    layout = ReplicaLayout(3, 10_000, 15)
    time, lost = Fraction(0), Fraction(1)
    for i in range(200, -1, -1):
        failing, survives = Fraction(layout.drives - i, 100_000), paper_sums(layout, i, 0)[0]
        leak = failing * (1 - survives + survives * lost)
        leaving = leak + Fraction(i, 24)
        time, lost = (
            (each / leaving).limit_denominator(10**40) for each in (1 + failing * survives * time, leak)
        )
    assert mttdl_hours("bstu", layout, **LI) == close(float(time))


@pytest.mark.parametrize("layout", [TWO, THREE, ReplicaLayout(3, 3000, 15), ReplicaLayout(2, 2, 4000)])
def test_truncation_changes_nothing_that_shows(layout, monkeypatch):
    points = {**LI, "tpr": [0, 0.5, 0.97, 1, 1], "lead_hours": [1, 1, 360, 5, 1e6]}
    truncated = mttdl_hours("bstu", layout, **points)
    needed = bstu._levels_needed
    monkeypatch.setattr(bstu, "_levels_needed", lambda *given: needed(*given) + 15)
    monkeypatch.setattr(birth_death, "TRUNCATION_ERROR", 1e-25)
    assert truncated == close(mttdl_hours("bstu", layout, **points))


def test_the_claims_of_basak_and_katz():
    def days(layout, repair_hours, tpr=0.0, model="basak-katz"):
        return float(mttdl_hours(model, layout, mttf_hours=43_800, repair_hours=repair_hours, tpr=tpr)) / 24

    assert days(ErasureLayout(16, 2), 24) == close(2.519e6, 2e-4)
    assert days(ErasureLayout(24, 3), 24) == close(1.61e8, 3e-3)
    knees = [brentq(lambda tpr, hours=hours: days(RAID_6, hours, tpr) - 1825, 0, 0.99) for hours in (5, 10)]
    assert knees == pytest.approx([0.7777, 0.8796], abs=5e-5)
    assert round(days(RAID_6, 10, 0.8)) == 37
    assert days(RAID_6, 10, 0.8, "ctmc") == close(1.2e6, 0.02)


def test_table_1_is_printed_24_times_too_small():
    printed = [row for row in ANSWERS if row.get("table_1_prints")]
    ratios = {
        (row["parity"], row["tpr"], row["repair_hours"]): row["mttdl_hours"] / 24 / 24 / row["table_1_prints"]
        for row in printed
    }
    off = {cell: round(100 * abs(ratio - 1)) for cell, ratio in ratios.items() if abs(ratio - 1) > 0.01}
    assert len(ratios) == 35
    assert off == {(4, 0.9, 5): 9, (4, 0.95, 10): 2}


def test_the_claims_of_li_et_al():
    def hours(model, layout, tpr):
        return float(mttdl_hours(model, layout, **LI, tpr=tpr, lead_hours=360))

    gains = [hours("bstu", layout, 0.8) / hours("replication", layout, 0) for layout in (TWO, THREE)]
    assert gains == pytest.approx([13.4, 55.7], abs=0.05)
    assert 1 < hours("bstu", TWO, 0.97) / hours("replication", THREE, 0) < 1.25
    assert 0.97 < hours("bstu", THREE, 0) / hours("replication", THREE, 0) < 0.98
    assert [round(hours("replication", each, 0.97) / hours("bstu", each, 0.97)) for each in (TWO, THREE)] == [
        9,
        27,
    ]


def test_read_errors_turn_thousands_of_years_into_about_six():
    rates = {"mttf_hours": 8760 / 0.036, "repair_hours": 24, "tpr": 0.5, "capacity_bytes": 4e12}
    clean, unreadable = (
        mttdl_hours("ctmc", ErasureLayout(8, 2, 5600), **rates, read_error_rate=rate) / 8760
        for rate in (0, 1e-15)
    )
    assert clean > 1000
    assert 5 < unreadable < 12


@pytest.mark.parametrize(("model", "layout"), PAPER_SIZES)
def test_points_broadcast_and_do_not_affect_each_other(model, layout):
    mttf, tpr, lead = np.array([[3e3], [1e5], [1e8]]), np.array([0, 0.4, 0.99]), np.array([5, 100, 900])
    together = mttdl_hours(model, layout, mttf_hours=mttf, repair_hours=24, tpr=tpr, lead_hours=lead)
    for row, column in np.ndindex(3, 3):
        point = {"mttf_hours": mttf[row, 0], "tpr": tpr[column], "lead_hours": lead[column]}
        alone = mttdl_hours(model, layout, repair_hours=24, **point)
        assert alone.shape == ()
        assert together[row, column] == close(float(alone))
    assert (np.diff(together, axis=0) > 0).all()
    assert (np.diff(together, axis=1) > 0).all()


@pytest.mark.parametrize(("model", "layout"), PAPER_SIZES)
def test_extremes(model, layout):
    def hours(**changes):
        return mttdl_hours(model, layout, **{**LI, "lead_hours": 360, **changes})

    assert hours(mttf_hours=np.inf) == hours(mttf_hours=1e300) == np.inf
    assert np.isinf(hours(tpr=1)) == (model != "bstu")
    assert hours(tpr=1, lead_hours=np.inf) == np.inf
    assert hours(tpr=[]).shape == (0,)
    assert 0 < hours(mttf_hours=1e-3) < 1e-3


def test_a_warning_with_no_lead_time_is_worth_nothing():
    useless = mttdl_hours("bstu", THREE, **LI, tpr=[0.9, 0], lead_hours=[0, np.nan])
    assert useless == close([float(mttdl_hours("bstu", THREE, **LI))] * 2)


@pytest.mark.parametrize(
    ("model", "layout", "changes", "message"),
    [
        ("raid", RAID_6, {}, "use one of ctmc"),
        ("bstu", RAID_6, {}, "use ctmc or basak-katz"),
        ("ctmc", TWO, {}, "use replication or bstu"),
        ("ctmc", RAID_6, {"tpr": 80}, "tpr is 80"),
        ("ctmc", RAID_6, {"mttf_hours": [1, np.nan]}, "mttf_hours is nan"),
        ("ctmc", RAID_6, {"repair_hours": -1}, "repair_hours is -1"),
        ("ctmc", RAID_6, {"tpr": [0, 0.1], "repair_hours": [1, 2, 3]}, "broadcast"),
        ("ctmc", RAID_6, {"read_error_rate": 1e-15}, "needs capacity_bytes"),
        ("basak-katz", RAID_6, {"read_error_rate": 1e-15}, "no read errors"),
        ("bstu", TWO, {"tpr": 0.5}, "needs lead_hours"),
        ("bstu", TWO, {"tpr": 0.5, "lead_hours": -1}, "lead_hours is -1"),
        ("bstu", ReplicaLayout(3, 10**6, 1000), {}, "too many"),
    ],
)
def test_bad_input(model, layout, changes, message):
    with pytest.raises(DrivecastError, match=message):
        mttdl_hours(model, layout, **{**LI, **changes})


@pytest.mark.parametrize(
    ("kind", "sizes", "message"),
    [
        (ErasureLayout, (0, 2, 1), "data is 0"),
        (ErasureLayout, (8, -1, 1), "parity is -1"),
        (ErasureLayout, (8, 2, 1.5), "groups is 1.5"),
        (ErasureLayout, (10**9, 2, 1), "to 1,000"),
        (ReplicaLayout, (4, 5, 5), "replicas is 4"),
        (ReplicaLayout, (2, 1, 5), "racks is 1"),
        (ReplicaLayout, (3, 5, 1), "nodes_per_rack is 1"),
    ],
)
def test_impossible_layouts(kind, sizes, message):
    with pytest.raises(DrivecastError, match=message):
        kind(*sizes)
