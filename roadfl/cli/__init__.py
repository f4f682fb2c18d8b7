"""The command line. Nothing heavy is imported until a command runs."""

import io
import sys

from roadfl.base.errors import RoadFLError, VerificationError
from roadfl.base.memory import ADVICE
from roadfl.cli.commands import app

__all__ = ["app", "main"]


def main() -> None:
    """Exit with 0 on success, 1 when a plan fails to verify, and 2 on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="roadfl")
    except RoadFLError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, VerificationError) else 2)
    except MemoryError:
        print(f"Error: This job does not fit in memory. {ADVICE}", file=sys.stderr)
        sys.exit(2)
