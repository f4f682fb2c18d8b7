"""Units of travel, and columns of numbers and durations."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from roadfl.base.errors import InputError
from roadfl.files import tables
from roadfl.points.rows import Rows
from roadfl.points.travel_units import find_unit, read_travel, reads_as_travel, units_in_header


def rows_of(cells):
    return Rows.of(pd.DataFrame({"t": cells}), "m.csv")


def read(cells, unit="minutes"):
    return read_travel(rows_of(cells), "t", unit).tolist()


@pytest.mark.parametrize(
    ("unit", "amount", "standard"),
    [
        ("s", 90, 1.5),
        ("Hrs", 0.1, 6),
        ("mi", 10, 16.09344),
        ("ft", 5280, 1.609344),
        ("m", 50, 0.05),
    ],
)
def test_each_unit_converts_to_minutes_or_km(unit, amount, standard):
    assert find_unit(unit).to_standard(np.array([amount], float))[0] == standard


def test_whole_minutes_survive_being_held_as_hours():
    hours = np.array(read([f"{m // 60}:{m % 60:02}:00" for m in range(600)], "hours"))
    assert find_unit("hours").to_standard(hours).tolist() == list(range(600))


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match="furlongs"):
        find_unit("furlongs")


@pytest.mark.parametrize(
    ("header", "units"),
    [("DURATION_H", ["hours"]), ("Total_Kilo", ["km"]), ("min_distance", []), ("Total_Time", [])],
)
def test_a_header_names_its_unit(header, units):
    assert units_in_header(header) == units


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        ("0:12:30", 12.5),
        ("26:00:01,5", 1560.025),
        ("0 days 00:12:30", 12.5),
        ("2 days", 2880),
        ("-0:12:30", -12.5),
        ("12:30.0", 12.5),
        (pd.Timedelta(minutes=12.5), 12.5),
        (dt.timedelta(days=1, minutes=1), 1441),
        (dt.timedelta(minutes=-1), -1),
        (np.timedelta64(750, "s"), 12.5),
        (dt.time(0, 12, 30), 12.5),
        (dt.datetime(1900, 1, 1, 2), 1560),
    ],
)
@pytest.mark.parametrize("dtype", [None, object])
def test_a_duration_is_converted(cell, minutes, dtype):
    cells = pd.Series([cell, None], dtype=dtype)
    assert read(cells) == pytest.approx([minutes, np.nan], nan_ok=True)


@pytest.mark.parametrize("first", ["1,5", "0:01:30"])
def test_marks_for_no_route_are_not_numbers(first):
    travel = read([first, "<Null>", "Inf", "", None, "NaT"])
    assert travel == pytest.approx([1.5] + [np.nan] * 5, nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "unit", "message"),
    [
        (["0:12:30"], "km", "unit of distance"),
        ([pd.Timedelta(1, "s")], "miles", "unit of distance"),
        (["12:30"], "minutes", "hours and minutes, or minutes and seconds"),
        (["0:12:30", "0.25"], "minutes", "row 2 .*plain number"),
        (["0:12:30", "0:75:00"], "minutes", "row 2 .*no number"),
        (["2024-01-01 00:12:30"], "minutes", "row 1 .*no number"),
        (["1,234"], "minutes", "ambiguous"),
    ],
)
def test_unclear_travel_is_refused(cells, unit, message):
    with pytest.raises(InputError, match=message):
        read(cells, unit)


@pytest.mark.parametrize(
    ("unit", "travel", "words"),
    [("hours", 75.5, "hours and minutes"), ("seconds", 4530, "minutes and seconds")],
)
def test_the_unit_settles_two_parts_with_a_note(unit, travel, words):
    rows = rows_of(["75:30"])
    assert read_travel(rows, "t", unit).tolist() == [travel]
    assert words in rows.notes[0]


@pytest.mark.parametrize("suffix", [".xlsx", ".xlsb"])  # the second is read by calamine
@pytest.mark.parametrize("shown", ["h:mm:ss", "[h]:mm:ss", "mm:ss"])
def test_excel_times_are_durations(tmp_path, suffix, shown):
    minutes = [0, 12.5, 1440, 1560]
    book = openpyxl.Workbook()
    book.active.append(["zone", "t"])
    for row, value in enumerate(minutes, 2):
        book.active.append([f"z{row}", value / 1440])
        book.active.cell(row, 2).number_format = shown
    path = tmp_path / f"m{suffix}"
    book.save(path)
    table = tables.read_workbook(path, None, "travel_layer=", located=False)
    assert read(table.cells["t"]) == pytest.approx(minutes)


def test_only_numbers_and_durations_read_as_travel():
    assert reads_as_travel(pd.Series(["1,5", "<Null>", "0:12:30", "12:30", None]))
    assert not reads_as_travel(pd.Series(["1", "North"]))
    assert not reads_as_travel(pd.Series([True, False]))


def test_a_column_of_binary_geometry_is_not_travel():
    assert not reads_as_travel(pd.Series([b"\x01\xff"]))
