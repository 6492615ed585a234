"""Sector errors, pulls, queued repairs, hosts and local codes, against chains over every set of failed parts."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from drivecast.errors import DrivecastError
from drivecast.reliability.layouts import ErasureLayout, ReplicaLayout
from drivecast.reliability.lifetime_laws import MixedLifetime, Weibull
from drivecast.reliability.mttdl import mttdl_hours
from drivecast.reliability.operation import Operation
from drivecast.reliability.real_groups import Memberships
from drivecast.reliability.simulation.estimate import estimate_losses
from drivecast.reliability.simulation.scenario import Prediction, Scenario

MTTF, REPAIR = 438_000, 24
SECTORS = {"sector_errors_per_year": 0.03}
PULLS = {"replacement": "pull-first", "pulls_per_year": 0.018}
QUEUE = {"repairs": "one-at-a-time"}
HOSTS = {"host_mttf_hours": 876_000, "host_repair_hours": 72}
EIGHT_AND_TWO = ErasureLayout(8, 2)
CHAIN, SUM = 5e-6, 2e-3  # The known answers have six digits.
KNOWN = [
    (EIGHT_AND_TWO, {}, 0, 4.05537e11, CHAIN),
    (EIGHT_AND_TWO, SECTORS, 0, 8.86043e9, CHAIN),
    (EIGHT_AND_TWO, SECTORS | {"scrub_days": 7}, 0, 3.53027e10, CHAIN),
    (EIGHT_AND_TWO, QUEUE, 0, 2.02813e11, CHAIN),
    (EIGHT_AND_TWO, {}, 0.4, 1.87691e12, CHAIN),
    (EIGHT_AND_TWO, PULLS, 0.4, 7.51134e11, CHAIN),
    (EIGHT_AND_TWO, SECTORS, 0.4, 2.48216e10, CHAIN),
    (EIGHT_AND_TWO, SECTORS | PULLS, 0.4, 9.93355e9, CHAIN),
    (ErasureLayout(2, 2, 2), HOSTS | {"drives_per_host": 2}, 0, 6.90255e11, SUM),
    (ErasureLayout(12, 2, local_groups=2), {}, 0, 2.64111e15, SUM),
    (ErasureLayout(6, 2, local_groups=2), {}, 0, 2.21886e16, SUM),
]
MIXES = [SECTORS, PULLS, QUEUE, SECTORS | PULLS | QUEUE]


def hours(layout, settings, tpr=0.0, mttf=MTTF):
    operation = Operation(**settings)
    return mttdl_hours("ctmc", layout, mttf_hours=mttf, repair_hours=REPAIR, tpr=tpr, operation=operation)


def simulated(layout, settings, tpr=0.0, mttf=MTTF, error=0.05, **changes):
    lifetime = MixedLifetime((Weibull(1, mttf / 24),))
    prediction = Prediction(tpr, 1e12) if tpr else None
    scenario = Scenario(
        layout, lifetime, REPAIR, prediction=prediction, operation=Operation(**settings), **changes
    )
    return estimate_losses(scenario, relative_error=error)


def exact(groups, is_lost, settings, mttf, hosts=()):
    """The MTTDL of the chain over failed drives and hosts. `is_lost` takes the missing places of one group.

    A drive's groups share its unreadable sectors evenly. One drive's repair is shared among those of a queue.
    """
    operation = Operation(**settings)
    drives = len(mttf)
    rate = [1 / each for each in mttf] + [1 / settings.get("host_mttf_hours", math.inf)] * len(set(hosts))
    new = settings.get("sector_errors_per_year", 0) * operation.scrub_days / 365
    clean = quad(lambda share: math.exp(-new * share), 0, 1)[0]

    def missing(state, group):
        return {
            at
            for at, drive in enumerate(group)
            if drive in state or (hosts and drives + hosts[drive] in state)
        }

    def needed(state):
        places = ((name, at) for name, group in enumerate(groups) for at in range(len(group)))
        return {
            (name, groups[name][at]) for name, at in places if is_lost(missing(state, groups[name]) | {at})
        }

    states = [frozenset()]
    for state in states:
        grown = (state | {part} for part in range(max(state, default=-1) + 1, len(rate)))
        states += [
            each for each in grown if len(each) <= 5 and not any(is_lost(missing(each, g)) for g in groups)
        ]
    rows = {state: row for row, state in enumerate(states)}
    needs = {state: needed(state) for state in states}
    moves = np.zeros((len(states), len(states) + 1))
    for state, part in itertools.product(states, range(len(rate))):
        after = state ^ {part}
        own = [group for group in groups if part in group]
        if part in state:
            waiting = max(len(state & {*group}) for group in own) if own and operation.is_one_at_a_time else 1
            moves[rows[state], rows[after]] += 1 / (
                REPAIR * waiting if own else settings["host_repair_hours"]
            )
        elif after in rows or any(is_lost(missing(after, group)) for group in groups):
            is_whole = own and not any(missing(state, group) for group in own)
            leaves = rate[part] + settings.get("pulls_per_year", 0) / 8760 * bool(is_whole)
            read = sum(
                1 / sum(drive in g for g in groups) for _, drive in needs.get(after, set()) - needs[state]
            )
            survived = clean**read * (after in rows)
            moves[rows[state], rows.get(after, -1)] += leaves * survived
            moves[rows[state], -1] += leaves * (1 - survived)
    time = np.ones(len(states))
    for at in range(len(states) - 1, 0, -1):
        moves[at, at] = 0
        into = np.flatnonzero(moves[:at, at])
        through = moves[into, at] / moves[at].sum()
        moves[into] += np.outer(through, moves[at])
        time[into] += through * time[at]
        moves[into, at] = 0
    return time[0] / moves[0, -1]


def exact_layout(layout, settings, mttf=MTTF):
    def is_lost(missing):
        if layout.local_groups is None:
            return len(missing) > layout.parity
        width = layout.data // layout.local_groups + 1
        local = [sum(at // width == part for at in missing) for part in range(layout.local_groups)]
        return sum(max(count - 1, 0) for count in local) + len(missing) - sum(local) > layout.parity

    groups = np.arange(layout.drives).reshape(layout.groups, -1).tolist()
    hosts = [*range(layout.group_size)] * layout.groups if "host_mttf_hours" in settings else ()
    return exact(groups, is_lost, settings, [mttf] * layout.drives, hosts)


@pytest.mark.parametrize(("layout", "settings", "tpr", "known", "tolerance"), KNOWN)
def test_known_answers_and_their_simulation(layout, settings, tpr, known, tolerance):
    assert hours(layout, settings, tpr) == pytest.approx(known, rel=tolerance)
    found = simulated(layout, settings, tpr, error=0.1)
    # Twice a 95% interval, so that chance fails none of these.
    assert abs(math.log(found.mttdl_hours / known)) < 2 * found.relative_error


@pytest.mark.parametrize("settings", MIXES)
@pytest.mark.parametrize("layout", [ErasureLayout(3, 0), ErasureLayout(4, 1), ErasureLayout(3, 3)])
def test_the_chain_is_exact_even_for_frail_drives(layout, settings):
    assert hours(layout, settings, mttf=900) == pytest.approx(exact_layout(layout, settings, 900), rel=1e-9)


@pytest.mark.parametrize("settings", [{}, *MIXES])
@pytest.mark.parametrize(
    ("layout", "hosts"),
    [
        (ErasureLayout(2, 1, 3), HOSTS | {"drives_per_host": 3}),
        (ErasureLayout(1, 2, 2), HOSTS | {"drives_per_host": 2}),
        (ErasureLayout(6, 1, local_groups=3), {}),
        (ErasureLayout(4, 0, local_groups=2), {}),
        (ErasureLayout(2, 1, local_groups=2), HOSTS | {"drives_per_host": 1}),
    ],
)
def test_hosts_and_local_codes_match_the_exact_chain(layout, hosts, settings):
    assert hours(layout, settings | hosts) == pytest.approx(exact_layout(layout, settings | hosts), rel=SUM)


@pytest.mark.parametrize("settings", [{}, MIXES[-1]])
@pytest.mark.parametrize(
    "layout", [ErasureLayout(3, 2), ErasureLayout(4, 1, local_groups=2), ErasureLayout(1, 2, 2)]
)
def test_the_simulation_matches_the_exact_chain_where_the_sum_is_too_high(layout, settings):
    hosts = (
        {"host_mttf_hours": 9000, "host_repair_hours": 72, "drives_per_host": 2} if layout.groups > 1 else {}
    )
    settings = settings | hosts | ({"sector_errors_per_year": 1, "pulls_per_year": 2} if settings else {})
    found = simulated(layout, settings, mttf=3000, error=0.02)
    assert found.mttdl_hours == pytest.approx(exact_layout(layout, settings, 3000), rel=0.04)


@pytest.mark.parametrize("local_groups", [None, 1])
def test_fixed_repairs_in_a_queue(local_groups):
    """Two more failures must come within the first repair, so a queue only doubles exponential repairs' losses."""
    layout = ErasureLayout(8, 1 if local_groups else 2, local_groups=local_groups)
    assert simulated(layout, QUEUE, fixed_repair=True).mttdl_hours == pytest.approx(4.05537e11, rel=0.1)


@pytest.mark.parametrize("settings", [{}, SECTORS, MIXES[-1]])
@pytest.mark.parametrize(
    ("groups", "parity", "hosts"),
    [
        ("0123 4567", 2, ()),
        ("013 013 124 245 345 025", 2, ()),
        ("012 345", 1, (0, 1, 2, 0, 1, 2)),
        ("012 345", 2, (0, 1, 2, 0, 1, 3)),
        ("0123", 2, (0, 0, 1, 2)),
        ("024 135 034 125", 2, (0, 0, 1, 1, 2, 2)),
    ],
)
def test_real_groups_match_the_exact_chain(groups, parity, hosts, settings):
    groups = [[*map(int, group)] for group in groups.split()]
    group, drive = np.array([(name, drive) for name, each in enumerate(groups) for drive in each]).T
    mttf = np.linspace(MTTF, 2 * MTTF, drive.max() + 1)
    space = 1 / np.bincount(drive)[drive]
    host_of = np.array(hosts) if hosts else None
    members = Memberships(
        group, drive, drive, np.full_like(drive, parity), space, np.arange(len(mttf)), host_of
    )
    operation = Operation(**settings | (HOSTS if hosts else {}))
    expected = exact(
        groups, lambda missing: len(missing) > parity, settings | (HOSTS if hosts else {}), mttf, hosts
    )
    found = 1 / members.sets(operation).loss_rate(mttf, REPAIR, operation)
    assert found == pytest.approx(expected, rel=SUM)


@pytest.mark.parametrize("layout", [EIGHT_AND_TWO, ErasureLayout(12, 2, 7, local_groups=2)])
def test_each_point_may_have_its_own_pulls_and_sector_errors(layout):
    points = [(0, 0, 0.03), (0.4, 0.018, 0.02), (1, 0.1, 0.01), (0.5, 0.02, 0)]

    def at(tpr, pulls, errors):
        return hours(layout, PULLS | {"pulls_per_year": pulls, "sector_errors_per_year": errors}, tpr)

    assert at(*np.array(points).T) == pytest.approx([float(at(*point)) for point in points], rel=1e-12)
    assert at(*points[2]) == math.inf


@pytest.mark.parametrize("replicas", [2, 3])
def test_replicas_lose_sectors_whenever_a_block_is_down_to_one_copy(replicas):
    """A drive holds an unreadable sector with chance 0.00123. Two of three copies are down 3 q^2 of the time."""
    layout = ReplicaLayout(replicas, 4, 5)
    operation = Operation(**SECTORS)
    rates = {"mttf_hours": MTTF, "repair_hours": REPAIR}
    either = mttdl_hours("replication", layout, **rates, operation=operation)
    last_copies = 20 / MTTF if replicas == 2 else 20 / 3 * 3 * (REPAIR / MTTF) ** 2 * 2 / REPAIR
    sectors = 1 / either - 1 / mttdl_hours("replication", layout, **rates)
    assert sectors == pytest.approx(last_copies * 0.001232, rel=SUM, abs=0)
    assert simulated(layout, SECTORS, error=0.02).mttdl_hours == pytest.approx(either, rel=0.04)


def test_a_tiny_rate_of_sector_errors_keeps_its_digits():
    assert Operation(sector_errors_per_year=1e-12, scrub_days=365).read_errors() == pytest.approx(
        5e-13, rel=1e-9, abs=0
    )


def test_other_calculators():
    """Ten groups of 7+3 at 5% a year, 20 TB at 100 MB/s; and one of 17+3 at 0.405% and 6.5 days."""
    rates = {"mttf_hours": 8760 / 0.05, "repair_hours": 20e12 / 1e8 / 3600}
    found = [
        mttdl_hours("ctmc", ErasureLayout(7, 3, 10), **rates, operation=Operation(**s)) for s in (QUEUE, {})
    ]
    assert np.log10(np.array(found) / 8760) == pytest.approx([7.10, 7.87], abs=0.005)
    vault = mttdl_hours("ctmc", ErasureLayout(17, 3), mttf_hours=8760 / 0.00405, repair_hours=156)
    assert 8760 / vault == pytest.approx(4 * 7.354e-12, rel=0.002, abs=0)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("basak-katz", SECTORS, "basak-katz cannot be combined with sector_errors_per_year"),
        ("replication", QUEUE, "replication cannot be combined with repairs"),
        ("bstu", PULLS, "bstu cannot be combined with replacement"),
        ("bstu", HOSTS | {"drives_per_host": 2}, "bstu cannot be combined with host_mttf_hours"),
        ("ctmc", HOSTS, "add drives_per_host"),
        ("ctmc", HOSTS | {"drives_per_host": 0}, "drives_per_host is 0"),
        ("ctmc", SECTORS | {"read_error_rate": 1e-15}, "give one of them"),
        ("ctmc", SECTORS | {"scrub_days": 0}, "scrub_days is 0"),
        ("ctmc", {"sector_errors_per_year": -1}, "sector_errors_per_year is -1"),
        ("ctmc", {"repairs": "serial"}, "parallel or one-at-a-time"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(model, settings, message):
    layout = ReplicaLayout(3, 10, 10) if model in ("replication", "bstu") else EIGHT_AND_TWO
    with pytest.raises(DrivecastError, match=message):
        mttdl_hours(model, layout, mttf_hours=MTTF, repair_hours=REPAIR, operation=Operation(**settings))


def test_local_groups_split_the_data_evenly():
    assert ErasureLayout(12, 2, local_groups=2).fatal_counts()[4] == 252
    with pytest.raises(DrivecastError, match="does not divide"):
        replace(EIGHT_AND_TWO, local_groups=3)
