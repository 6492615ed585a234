import datetime as dt

import polars as pl
import pytest

import drivecast
from drivecast import DrivecastError
from drivecast.pipeline.reading.terms.options import InputOptions
from drivecast.pipeline.store import open_data

HEADER = "serial_number,date,action\n"


def january(day):
    return dt.date(2020, 1, day)


def endings(data, as_of=None, **options):
    """Each drive's last day of January that counts, and those of its failure, pull and keeping."""
    with open_data(data, options=InputOptions(**options)) as store:
        drives = (store.as_of(january(as_of)) if as_of else store).drives()
    days = pl.col("last_date", "failure_date", "pulled_date", "kept_date").dt.day()
    return {name: tuple(rest) for name, *rest in drives.select("drive_id", days).rows()}


def warnings(data, **options):
    with open_data(data, options=InputOptions(**options)) as store:
        return {note.kind: note.examples for note in store.notes}


@pytest.fixture
def table(tmp_path):
    def write(text, name="actions.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def test_each_action_means_the_same_recorded_ingested_or_given_as_a_view(days, store, table, tmp_path):
    rows = [
        ("A", 3, "pulled"),
        ("B", 2, "kept"),
        ("B", 4, "kept"),
        ("C", 4, "failed"),
        ("C", 5, "pulled"),
        ("D", 2, "pulled"),
        ("D", 3, "clear"),
        ("E", 3, "pulled"),
        ("E", 5, "failed"),
    ]
    expected = {
        "A": (3, None, 3, None),
        "B": (6, None, None, 4),
        "C": (4, 4, None, None),
        "D": (6, None, None, None),
        "E": (3, None, 3, None),
    }
    data = days(range(1, 7), "ABCDE")
    path = table(HEADER + "".join(f"{serial},{january(day)},{action}\n" for serial, day, action in rows))
    drivecast.ingest(data, store)
    assert endings(data, actions=path) == endings(store, actions=path) == expected
    drivecast.ingest(data, tmp_path / "kept", config={"input.actions": path})
    for serial, day, action in rows:
        drivecast.record(action, serial, store, date=january(day))
    assert endings(store) == endings(tmp_path / "kept") == expected
    assert len(drivecast.export(store)) == 3 + 6 + 4 + 6 + 3
    assert endings(store, as_of=2)["D"] == (2, None, 2, None)
    assert endings(store, as_of=3)["B"] == (3, None, None, 2)
    with open_data(store) as opened:
        assert opened.actions().filter(drive_id="D")["withdrawn"].to_list() == [True, False]


@pytest.mark.parametrize("kind", ["flag", "list", "action"])
def test_clear_withdraws_a_failure_and_a_later_one_still_counts(kind, days, store, table):
    is_flagged = pl.col("date").is_in([january(2), january(7)]) & (pl.col("serial_number") == "A")
    config = {
        "flag": {},
        "list": {"input.failures": table("serial_number,date\nA,2020-01-02\nA,2020-01-07\n", "failed.csv")},
        "action": {"input.actions": table(HEADER + "A,2020-01-07,failed\nA,2020-01-02,failed\n")},
    }[kind]
    data = days([1, 2, 3, 5, 6, 7, 8], failure=is_flagged if kind == "flag" else 0)
    drivecast.ingest(data, store, config=config)
    assert endings(store)["A"] == (2, 2, None, None)
    [drive] = drivecast.record("clear", "A", store, date=january(2)).drives
    assert drive.failure_date == january(7)
    # The nightly job gives the same table again.
    drivecast.ingest(data, store, config=config)
    assert endings(store)["A"] == (7, 7, None, None)
    assert endings(store, as_of=6)["A"] == (6, None, None, None)


def test_the_order_within_a_day_decides_and_a_repeat_adds_nothing(days, store):
    drivecast.ingest(days([1, 2]), store)
    for action, note in [("pulled", None), ("clear", None), ("pulled", "=bay 4"), ("swapped", None)]:
        drivecast.record(action, ["a"], store, date="2020-01-02", note=note)
    assert endings(store)["A"] == (2, None, 2, None)
    log = pl.from_pandas(drivecast.export(store, action_log=True))
    assert log.select("serial_number", "action", "note").rows() == [
        ("A", "pulled", None),
        ("A", "clear", None),
        ("A", "pulled", "=bay 4"),
    ]


def test_a_record_that_a_later_clear_withdraws_is_pointed_out(days, store):
    drivecast.ingest(days([1, 2, 3]), store)
    drivecast.record("clear", "A", store, date=january(3))
    [warning] = drivecast.record("kept", ["A", "B"], store, date=january(2)).warnings
    assert "no effect on A:" in warning.replace("'", "")
    assert not drivecast.record("kept", "A", store, date=january(3)).warnings


def test_a_ticket_systems_export(days, table):
    path = table(
        "Ticket;Serial No;Resolved;Resolution;Comments\n"
        "4;c;14.01.2020 16:00;Back in service;\n"
        f'3;C;14.01.2020 09:00;RMA;"two\nlines {"x" * 300}"\n'
        "2; b ;13.01.2020 09:00;Replaced;\n"
        "1;Z9;13.01.2020 08:00;SWAPPED;\n"
    )
    data = days([12, 13, 14])
    assert endings(data, actions=path) == {
        "A": (14, None, None, None),
        "B": (13, None, 13, None),
        "C": (14, None, None, None),
    }
    assert warnings(data, actions=path)["unmatched_actions"] == ("Z9 on 2020-01-13",)


@pytest.mark.parametrize(
    "header",
    [
        "Custom field (Serial Number),Resolved,Resolution,Failed",
        "u_serial_number,closed_at,close_code,is_failed",
        "Drive Serial,Date Replaced,Action Taken,Dead",
    ],
)
def test_open_tickets_wait_and_a_dead_drive_that_was_replaced_has_failed(header, days, table):
    path = table(f"{header}\nA,2020-01-02,Disk replaced,yes\nB,2020-01-02,Swapped drive,no\nC,,,\n")
    data = days([1, 2])
    assert endings(data, actions=path) == {
        "A": (2, 2, None, None),
        "B": (2, None, 2, None),
        "C": (2, None, None, None),
    }
    [example] = warnings(data, actions=path)["open_tickets"]
    assert "line 4" in example


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEADER + "A,2020-01-01,pulled\nB,2020-01-01,reseated\nC,2020-01-01,moved\n",
            "line 3.*reseated.*moved",
        ),
        (HEADER + "A,,pulled\n", "line 2 has no date"),
        (HEADER + "A,2020-01-01,\n", "line 2 has no action"),
        (HEADER + "A,2020-01-01,not replaced\n", "not replaced.* is not an action"),
        ("serial_number,date,action,failed\nA,2020-01-01,dead,no\n", "line 2.*contradicts"),
        ("serial_number,date\nA,2020-01-01\n", "no action column"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message, days, table):
    with pytest.raises(DrivecastError, match=message):
        endings(days([1]), actions=table(text))


@pytest.mark.parametrize(
    ("action", "serials", "date", "message"),
    [
        ("reseated", "A", "2020-01-02", "reseated.* is not an action"),
        ("pulled", ["A", "X", "Y"], "2020-01-02", "no drive with the serial number .X., .Y."),
        ("pulled", "A", "2019-01-02", "no reading of .A. as early as"),
        ("pulled", "A", "2190-01-02", "has not come yet"),
        ("pulled", "B", "2020-01-02", "more than one drive.*--model"),
    ],
)
def test_record_never_guesses(action, serials, date, message, days, store):
    drivecast.ingest([days([1, 2]), days([1, 2], "B", model="ST4000")], store)
    with pytest.raises(DrivecastError, match=message):
        drivecast.record(action, serials, store, date=date)
    assert drivecast.export(store, action_log=True).empty
    drivecast.record("pulled", "B", store, date="2020-01-02", model="ST4000")
    with open_data(store) as opened:
        assert opened.drives().drop_nulls("pulled_date")["model"].to_list() == ["ST4000"]


def test_a_ticket_with_a_year_to_come_takes_no_drive_off_the_lists(days, table):
    tickets = {
        "actions": table(HEADER + "A,2190-01-02,pulled\nB,2190-01-02,kept\n"),
        "failures": table("serial_number,date\nC,2190-01-02\nD,2190-01-02\n", "failed.csv"),
    }
    data = [days(range(1, 6)), days([1, 2], "D")]
    assert endings(data, **tickets) == {
        **dict.fromkeys("ABC", (5, None, None, None)),
        "D": (2, 2, None, None),
    }
    assert warnings(data, **tickets)["future_tickets"] == tuple(f"{name} on 2190-01-02" for name in "ABC")


def test_a_pulled_drive_is_pointed_out_for_as_long_as_it_reports(days, store):
    drivecast.ingest(days([1, 2]), store)
    assert not drivecast.record("pulled", "A", store, date=january(2)).warnings
    drivecast.ingest(days([3, 4]), store)
    assert warnings(store) == {"read_after_pull": ("A, pulled on 2020-01-02 and read on 2020-01-04",)}
    drivecast.ingest(days([5, 6], "BC"), store)
    assert warnings(store) == {}


def test_a_copy_keeps_failures_actions_and_the_rows_that_they_hide(days, store, table, tmp_path):
    listed = table("serial_number,date\nB,2020-01-02\nC,2020-01-09\n")
    drivecast.ingest(days([1, 2, 3]), store, config={"input.failures": listed})
    drivecast.record("pulled", "A", store, date=january(1), note="bay 4")
    copy = tmp_path / "copy"
    assert drivecast.ingest(store, copy).fingerprint == drivecast.ingest(days([1]), store).fingerprint
    assert endings(copy) == {"A": (1, None, 1, None), "B": (2, 2, None, None), "C": (3, 9, None, None)}
    drivecast.record("clear", ["A", "B"], copy, date=january(3))
    assert len(drivecast.export(copy).dropna(subset="smart_5_raw")) == 9


def test_a_ticket_that_says_no_is_no_failure(days, table):
    path = table("Serial Number,Date,Failed\nA,2020-01-03,yes\nB,2020-01-03,no\n")
    assert [name for name, ending in endings(days([1, 2, 3]), failures=path).items() if ending[1]] == ["A"]
