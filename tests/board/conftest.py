import pytest

from papers import Paper


@pytest.fixture
def paper(tmp_path):
    return lambda plan, **options: Paper(plan.report(tmp_path / "report.html", **options))
