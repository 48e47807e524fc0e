"""A time is read rightly or refused."""

import datetime
import decimal

import pyarrow as pa
import pytest
from jobs import NEW_YEAR, graphcore_main, manifest_of, one_line_error, refusal, run

from graphcore import InputError
from pipeline.read.times import to_seconds
from pipeline.windows.fixed import folder_of

pytestmark = pytest.mark.usefixtures("without_beam")

START = int(NEW_YEAR.timestamp())


def seconds(*values, kind=None):
    return to_seconds(pa.chunked_array([values], kind), "here").to_pylist()


@pytest.mark.parametrize("spell", [int, str, float, decimal.Decimal, "{}.0".format, lambda n: str(n).encode()])
@pytest.mark.parametrize("digits", [20260101, 18991231, 2026010123, 202601012359, 20261231235959])
def test_a_date_in_digits_is_not_taken_for_seconds(digits, spell):
    for others in ([], [0]):
        with pytest.raises(InputError, match=rf"{digits}, which may be a date.*write timestamps"):
            seconds(*map(spell, [*others, digits]), None)


@pytest.mark.parametrize("spell", [int, str, float])
def test_other_numbers_are_seconds(spell):
    numbers = [0, 61, 130, -5, 3600, 86400, 202613, 20260132, 1701011200, START, 2026010125]
    assert seconds(*map(spell, numbers)) == numbers


@pytest.mark.parametrize("number", [2026, 202601, 46023, 46023.25])
def test_a_short_number_that_may_be_a_date_is_refused(tmp_path, capsys, number):
    (edges := tmp_path / "edges.csv").write_text(f"graph_id,src,dst,t\n7,1,2,{number}\n")
    flags = ["--window", "1s", "--time-column", "t"]
    assert "--time-in-seconds" in refusal(capsys, edges, tmp_path / "out", *flags)
    assert run(edges, tmp_path / "out", *flags, "--time-in-seconds") == 0
    assert manifest_of(tmp_path / "out")["windows"] == [folder_of(int(number))]


def test_a_written_time_in_1970_is_no_number():
    assert seconds("1970-01-01T00:33:46") == seconds(datetime.datetime(1970, 1, 1, 0, 33, 46)) == [2026]


@pytest.mark.parametrize("first", [0, 2_026_010_000])
def test_a_count_may_pass_through_numbers_that_look_like_dates(first):
    numbers = pa.chunked_array([pa.arange(first, first + 300_000)])
    assert to_seconds(numbers, "here") == numbers


def test_no_second_of_our_own_day_is_refused():
    numbers = pa.chunked_array([pa.arange(10**9, 19 * 10**8 + 10**4, 9973)])
    assert to_seconds(numbers, "here") == numbers


def test_text_is_read_value_by_value():
    texts = [str(START), "2026-01-01", "1.7672256E9", "2026-01-01T01:00:00+01:00"]
    assert seconds(*texts) == [seconds(text)[0] for text in texts] == [START] * 4


@pytest.mark.parametrize("kind", [pa.null(), pa.string(), pa.float64(), pa.int8(), pa.date32()], ids=str)
def test_times_that_are_all_null(kind):
    assert seconds(None, kind=kind) == [None]


@pytest.mark.parametrize("value", [True, datetime.time(1), datetime.timedelta(1), "2026-01", "20260101T000000Z"])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(InputError, match="write timestamps"):
        seconds(value)


def test_a_far_timestamp_is_named_as_it_is():
    with pytest.raises(InputError, match="9999-12-31T23:59:59"):
        seconds(datetime.datetime.max)


def test_the_command_refuses_days_in_digits(tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("graph_id,src,dst,day\n7,1,2,20260301\n")
    assert run(tmp_path / "edges.csv", tmp_path / "out", "--window", "1d", "--time-column", "day") == 2
    assert "20260301, which may be a date" in one_line_error(capsys)
    flags = ["--window", "1d", "--time-column", "day", "--time-in-seconds"]
    assert run(tmp_path / "edges.csv", tmp_path / "out", *flags) == 0
    assert manifest_of(tmp_path / "out")["windows"] == ["19700823T000000Z"]
    assert graphcore_main("verify", "--input", tmp_path / "edges.csv", "--output", tmp_path / "out") == 0
