"""A run as JSON and CSV files."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastress.batch.outcome import Outcome, Run
from fastress.errors import InputError
from fastress.io.atomic import write_atomically
from fastress.io.results import csv_bytes, flattened, json_text, plain

FORMAT, VERSION = "fastress-results", 1
_CASE_FILE = re.compile(r"\d{2,}-[a-z0-9-]*\.\w+\.csv")


def _case(outcome: Outcome) -> dict[str, Any]:
    tables = {
        name: dict(zip(("columns", "rows"), flattened(table), strict=True)) for name, table in outcome.tables.items()
    }
    status = "done" if outcome.error is None else "failed"
    head = {"name": outcome.name, "method": outcome.method, "status": status, "error": outcome.error}
    return head | {"warnings": outcome.warnings, "facts": outcome.facts, "tables": tables}


def document(run: Run) -> dict[str, Any]:
    header, rows = flattened(run.summary())
    return {
        "format": FORMAT,
        "version": VERSION,
        "title": run.title,
        "unit": run.unit,
        "synthetic": run.synthetic,
        "run": run.record,
        "warnings": run.warnings,
        "summary": [dict(zip(header, row, strict=True)) for row in rows],
        "cases": [_case(outcome) for outcome in run.outcomes],
    }


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _leaves(item, f"{key}.{part}" if key else str(part))
    else:
        yield key, value


def refuse_to_overwrite(targets: Collection[Path], inputs: Collection[Path]) -> None:
    for target in targets:
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise InputError(f"{target} is an input of this run, so it is not overwritten. Write somewhere else.")


def write_results(run: Run, folder: Path, inputs: Collection[Path]) -> None:
    """results.json goes last, and lists the other files."""
    results = document(run)
    cases = [{key: value for key, value in case.items() if key != "tables"} for case in results["cases"]]
    record = plain(run.record | {"warnings": run.warnings, "cases": cases})
    files = {
        "summary.csv": csv_bytes(*flattened(run.summary())),
        "run.csv": csv_bytes(["key", "value"], _leaves(record, "")),
    }
    for number, case in enumerate(results["cases"], 1):
        slug = re.sub(r"[^a-z0-9]+", "-", case["name"].lower())[:40].strip("-")
        for name, table in case["tables"].items():
            files[f"{number:02}-{slug}.{name}.csv"] = csv_bytes(table["columns"], table["rows"])
    stale: list[Path] = []
    with suppress(OSError, ValueError, KeyError, TypeError):  # An earlier run's tables must not pass for this one's.
        earlier = json.loads((folder / "results.json").read_bytes())["files"]
        stale = [folder / name for name in earlier if _CASE_FILE.fullmatch(name) and name not in files]
    files["results.json"] = json_text(results | {"files": list(files)}).encode()
    refuse_to_overwrite([*(folder / name for name in files), *stale], inputs)
    for name, content in files.items():
        write_atomically(folder / name, content)
    for path in stale:
        with suppress(OSError):
            path.unlink()
