"""The files of a sweep or a comparison. Each is replaced whole, or not at all."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from roadfl.api.comparison import Comparison
from roadfl.api.sweep import Sweep
from roadfl.base.errors import OutputError
from roadfl.store.folder import advice
from roadfl.store.spreadsheet import write_csv


def save_sweep(sweep: Sweep, folder: Path, title: str | None) -> None:
    writers: dict[str, Callable[[Path], object]] = {
        "sweep.html": sweep.map(title).save,
        "sweep.csv": lambda path: sweep.table.to_csv(path, encoding="utf-8-sig"),
        "sweep-sites.csv": lambda path: write_csv(_sites_by_plan(sweep), path),
        "sweep.png": lambda path: sweep.chart().savefig(path, dpi=150),
    }
    _write(folder, writers)


def save_comparison(comparison: Comparison, folder: Path, title: str | None) -> None:
    writers: dict[str, Callable[[Path], object]] = {
        "comparison.html": comparison.map(title).save,
        "comparison.csv": lambda path: write_csv(comparison.clients, path),
        "comparison-moves.csv": lambda path: write_csv(comparison.moves, path),
    }
    groups = comparison.groups
    if groups is not None:
        writers["comparison-groups.csv"] = lambda path: write_csv(groups.reset_index(), path)
    _write(folder, writers)


def _sites_by_plan(sweep: Sweep) -> pd.DataFrame:
    headings = [f"{sweep.over}={value}" for value in sweep.plans]
    return sweep.sites.set_axis(headings, axis="columns").reset_index()


def _write(folder: Path, writers: dict[str, Callable[[Path], object]]) -> None:
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".roadfl-", dir=folder) as staging:
            for name, write in writers.items():
                write(Path(staging, name))
            for name in writers:
                os.replace(Path(staging, name), folder / name)
    except OSError as error:
        raise OutputError(f"Cannot save to {folder} ({error}). {advice(error)}") from error
