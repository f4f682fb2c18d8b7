"""Real QGIS without a screen. It has its own Python, so it runs in a process of its own."""

import json
import os
import subprocess
from pathlib import Path

import pytest

QGIS_PYTHON = Path("/usr/bin/python3")
PROGRAM = Path(__file__).with_name("inside_qgis.py")


class Qgis:
    """Each function of inside_qgis.py is a method of this."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, function):
        def call(*arguments, **keywords):
            request = json.dumps([function, arguments, keywords], default=str)
            print(request, file=self._process.stdin, flush=True)
            line = self._process.stdout.readline()
            assert line, f"QGIS crashed in {function}"
            reply = json.loads(line)
            assert "error" not in reply, reply["error"]
            return reply["value"]

        return call


def has_qgis():
    if not QGIS_PYTHON.exists():
        return False
    finds_it = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('qgis'))"
    return subprocess.run([QGIS_PYTHON, "-I", "-c", finds_it]).returncode == 0


@pytest.fixture(scope="session")
def running_qgis(tmp_path_factory):
    if not has_qgis():
        if os.environ.get("ROADFL_REQUIRE_QGIS"):
            pytest.fail("QGIS is not installed")
        pytest.skip("QGIS is not installed")
    profile = tmp_path_factory.mktemp("qgis")
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(profile),
        "XDG_CONFIG_HOME": str(profile),
        "XDG_RUNTIME_DIR": str(profile),
    }
    with subprocess.Popen(
        [QGIS_PYTHON, "-I", "-B", PROGRAM],
        env=environment,
        cwd=profile,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Qgis(process)
        process.kill()


@pytest.fixture
def qgis(running_qgis):
    running_qgis.start_afresh()
    return running_qgis
