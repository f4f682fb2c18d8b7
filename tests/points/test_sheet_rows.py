"""Messages number a sheet's rows as the spreadsheet does."""

import openpyxl
import pytest

import roadfl


def test_the_first_row_of_a_headerless_matrix_under_a_title_keeps_its_number(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Travel times"])
    book.active.append([])
    for travel, (client, site) in enumerate(["as", "at", "bs", "bt", "as", "cs", "ct"], 1):
        book.active.append([client, site, travel])
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(roadfl.InputError, match="duplicate pairs, in rows 3, 7: a to s"):
        roadfl.Problem.from_matrix(tmp_path / "m.xlsx", unit="km")
