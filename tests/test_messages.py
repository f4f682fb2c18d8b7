"""Every option that a message names exists.

Messages are put together from pieces, so every string in the source is read, except docstrings.
"""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest
import typer

import roadfl
from roadfl.cli import app
from roadfl.cli.inputs import InputFlags
from roadfl.options.option import flag_of

from builders import lines, points

PACKAGE = Path(roadfl.__file__).parent
VALUE = "§"  # stands for what an f-string fills in
FLAG = re.compile(rf"(?<![\w-])--(?:{VALUE}|[a-z][a-z{VALUE}])[a-z\d{VALUE}-]*")
KEYWORD = re.compile(rf"(?<![\w{VALUE}:.?&-])([a-z_{VALUE}][a-z\d_{VALUE}]+)=(?!=)")
BEFORE_ITS_FLAG = re.compile(r"\b([a-z]+_[a-z_]+) \(--")  # as in: raise max_snap (--max-snap)
MARKUP = re.compile(r"<[a-z][^<>]*>")

NOT_OPTIONS = {"amenity", "style"}  # an OpenStreetMap tag and an HTML attribute


def strings_in(node):
    """Yield each string and its line, with an f-string as one piece."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.JoinedStr):
        parts = [part.value if isinstance(part, ast.Constant) else VALUE for part in node.values]
        yield "".join(parts), node.lineno
        children = [part.value for part in node.values if isinstance(part, ast.FormattedValue)]
    else:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value, node.lineno
        children = ast.iter_child_nodes(node)
    for child in children:
        yield from strings_in(child)


def options_in(text):
    text = MARKUP.sub("", text)
    return FLAG.findall(text) + KEYWORD.findall(text) + BEFORE_ITS_FLAG.findall(text)


@pytest.fixture(scope="module")
def flags():
    program = typer.main.get_command(app)
    commands = [program, *program.commands.values()]
    options = [option for command in commands for option in command.params]
    return {"--help"} | {flag for option in options for flag in option.opts + option.secondary_opts}


@pytest.fixture(scope="module")
def keywords():
    functions = []
    for name in roadfl.__all__:
        public = getattr(roadfl, name)
        if inspect.isfunction(public):
            functions.append(public)
        else:
            methods = inspect.getmembers(public, inspect.isroutine)
            functions += [
                method
                for name, method in methods
                if str(getattr(method, "__module__", None)).startswith("roadfl")
                and (name == "__init__" or not name.startswith("_"))
            ]
    return {name for function in functions for name in inspect.signature(function).parameters}


def test_every_option_in_the_source_exists(flags, keywords):
    named = [
        (path.relative_to(PACKAGE).as_posix(), line, option)
        for path in sorted(PACKAGE.rglob("*.py"))
        for text, line in strings_in(ast.parse(path.read_text(encoding="utf-8")))
        for option in options_in(text)
    ]
    unknown = [
        f"{file}:{line}: {option}"
        for file, line, option in named
        if option not in flags | keywords | NOT_OPTIONS
    ]
    assert {"keep_going", "--keep-going"} <= {option for _, _, option in named}
    assert unknown == []


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('raise InputError("Use sheet= " "(--sheet-name).")', ["--sheet-name", "sheet"]),
        ('option = f"{role}s_layer= (--{role}s-layer)"', ["--§s-layer", "§s_layer"]),
        ("warn(f\"{'Raise max_gap (--gap).' if wide else ''}\")", ["--gap", "max_gap"]),
        ("page = '<p class=\"note\">a == b</p>'", []),
    ],
    ids=["plain", "built at run time", "nested", "no option"],
)
def test_the_search_finds_options_however_they_are_written(source, expected):
    texts = [text for text, _ in strings_in(ast.parse(source))]
    assert [option for text in texts for option in options_in(text)] == expected


def test_flags_built_from_the_fields_of_a_study_exist(flags):
    built = {flag_of(field.name) for field in dataclasses.fields(InputFlags)}
    assert built - flags == set()


@pytest.fixture
def workbook(tmp_path):
    table = pd.DataFrame({"from": ["a"], "to": ["b"], "minutes": [3], "lon": [24.9], "lat": [60.1]})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        table.to_excel(book, sheet_name="car", index=False)
        table.to_excel(book, sheet_name="bus", index=False)
    return tmp_path / "a.xlsx"


@pytest.mark.parametrize("role", ["clients", "sites"])
def test_a_workbook_of_several_sheets_names_the_option_of_its_role(workbook, role):
    tables = {"clients": points((0, 0)), "sites": points((0, 0)), role: workbook}
    with pytest.raises(roadfl.InputError, match=f"{role}_layer= .--{role}-layer.*car, bus"):
        roadfl.Problem(roadfl.load_network(lines([(0, 0), (2000, 0)])), **tables)


def test_a_matrix_of_several_sheets_names_travel_layer(workbook):
    with pytest.raises(roadfl.InputError, match=r"travel_layer= .--travel-layer.*car, bus"):
        roadfl.Problem.from_matrix(workbook)


def test_zones_of_several_sheets_are_to_be_saved_apart(workbook):
    network = roadfl.load_network(lines([(0, 0), (2000, 0)]))
    with pytest.raises(roadfl.InputError, match="a file of its own: car, bus"):
        roadfl.Problem(network, pd.DataFrame({"code": ["a"]}), points((0, 0)), zones=workbook)
