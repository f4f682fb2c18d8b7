"""Writing a study file. QGIS's Python has no library that writes TOML."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_HEADER = "# Written by the roadfl plugin for QGIS. Edit it, and use Run a study file."


def write_study(path: Path, title: str, tables: Mapping[str, Mapping[str, Any]]) -> None:
    lines = [_HEADER]
    if title:
        lines.append(f"title = {_literal(title)}")
    for name, table in tables.items():
        if table:
            lines += ["", f"[{name}]"]
            lines += [f"{key} = {_literal(value)}" for key, value in table.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _literal(value: Any) -> str:
    """TOML writes text, numbers, truth values and lists as JSON does, but must escape DEL."""
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
