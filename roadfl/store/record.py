"""The record of a study's run: its date, roadfl's version, and what it read."""

import datetime
from dataclasses import asdict, dataclass
from typing import Any, Self

NO_CHECKSUM = "A download has no checksum, and OpenStreetMap may have changed since."


@dataclass(frozen=True, kw_only=True)
class InputFile:
    file: str  # from the folder that holds the record
    modified: datetime.date
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Record:
    date: datetime.date
    version: str
    inputs: tuple[InputFile, ...]
    downloads: tuple[str, ...]

    def plain(self) -> dict[str, Any]:
        """Give it as a study file holds it."""
        values: dict[str, Any] = {"date": self.date, "version": self.version}
        if self.downloads:
            values |= {"downloads": list(self.downloads), "note": NO_CHECKSUM}
        if self.inputs:
            values["inputs"] = [asdict(each) for each in self.inputs]
        return values

    @classmethod
    def from_plain(cls, values: Any) -> Self:
        """Read it from TOML or JSON. Raise `ValueError` if it is damaged."""
        try:
            if unknown := set(values) - {"date", "version", "inputs", "downloads", "note"}:
                raise ValueError(f"{min(unknown)} does not belong there")
            return cls(
                date=_date(values["date"]),
                version=str(values["version"]),
                inputs=tuple(map(_input_file, values.get("inputs", []))),
                downloads=tuple(map(str, values.get("downloads", []))),
            )
        except KeyError as error:
            raise ValueError(f"{error.args[0]} is missing") from None
        except TypeError:
            raise ValueError("a value is of the wrong kind") from None


def _input_file(values: Any) -> InputFile:
    # A key that is typed at the end of a written study file lands in its last input.
    if unknown := set(values) - {"file", "modified", "sha256"}:
        raise ValueError(f"{min(unknown)} does not belong there")
    return InputFile(
        file=str(values["file"]), modified=_date(values["modified"]), sha256=str(values["sha256"])
    )


def _date(value: Any) -> datetime.date:
    return datetime.date.fromisoformat(str(value))
