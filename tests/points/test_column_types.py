import pandas as pd
import pytest

from roadfl.files import column_types

COLUMNS = {
    "id": (["1", "2"], ["1", "2"]),
    "whole": (["3", "-4"], [3, -4]),
    "code": (["007", "12"], ["007", "12"]),
    "decimal": (["1.5", "2"], [1.5, 2.0]),
    "ambiguous": (["1,234", "5"], ["1,234", "5"]),
    "placeholder": (["n/a", "5"], ["n/a", "5"]),
    "words": (["one", "5"], ["one", "5"]),
}


@pytest.mark.parametrize("cells_at_once", [1, 6, 1000])
def test_a_column_gets_its_type_whatever_it_is_read_with(monkeypatch, cells_at_once):
    monkeypatch.setattr(column_types, "_CELLS_AT_ONCE", cells_at_once)
    table = pd.DataFrame({name: text for name, (text, _) in COLUMNS.items()}, dtype=object)
    typed = column_types.with_numbers(table)
    assert list(typed.to_dict("list").items()) == [
        (name, values) for name, (_, values) in COLUMNS.items()
    ]
    assert pd.api.types.is_integer_dtype(typed["whole"])
