"""Following a page of the manual as its reader would, in the current folder."""

import contextlib
import io
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from roadfl.cli import main

# A block that is a file has the file's name just before it: Save it as `sites.csv`:
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@dataclass
class Transcript:
    """What a page's examples printed, and how many of them ran."""

    printed: str = ""
    examples: int = 0


def roadfl_commands(script):
    lines = script.replace("\\\n", "").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    return [words for words in commands if words[:1] == ["roadfl"]]


def run_command(command):
    """Run a roadfl command that must succeed, and give its standard output."""
    output = io.StringIO()
    with mock.patch.object(sys, "argv", command), contextlib.redirect_stdout(output):
        try:
            main()
        except SystemExit as stopped:
            if stopped.code:
                raise AssertionError(f"{shlex.join(command)} failed") from stopped
    return output.getvalue()


def follow(page):
    """Save a page's files, and run its Python and its roadfl commands, in their order."""
    transcript = Transcript()
    python_names = {}
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file and language in ("csv", "toml"):
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, python_names)
            transcript.examples += 1
        elif language == "sh":
            for command in roadfl_commands(text):
                transcript.printed += run_command(command)
                transcript.examples += 1
    return transcript
