"""Other packages ask an objective, and never compare its name."""

import ast
from pathlib import Path

import pytest

import roadfl
from roadfl.objectives import OBJECTIVES

PACKAGE = Path(roadfl.__file__).parent
ALSO_COLUMNS = {"cost", "travel", "longest"}  # so these count only beside the word "objective"


def strings_in(node):
    return {
        part.value
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and isinstance(part.value, str)
    }


def picks_out_an_objective(node):
    if isinstance(node, ast.Constant):
        return node.value in OBJECTIVES.keys() - ALSO_COLUMNS
    if isinstance(node, ast.Compare):
        return "objective" in ast.unparse(node) and bool(strings_in(node) & OBJECTIVES.keys())
    return False


def offending_lines(source):
    nodes = ast.walk(ast.parse(source))
    return sorted({node.lineno for node in nodes if picks_out_an_objective(node)})


@pytest.mark.parametrize(
    "source",
    [
        'settings.objective == "cost"',
        'objective.name not in ("cost", "travel")',
        '{"coverage": "Share"}[name]',
    ],
)
def test_a_comparison_of_names_is_noticed(source):
    assert offending_lines(source) == [1]


def test_no_module_compares_an_objectives_name():
    offences = []
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        if not name.startswith("objectives/"):
            lines = offending_lines(path.read_text(encoding="utf-8"))
            offences += [f"{name}:{line}" for line in lines]
    assert offences == []
