"""`--start-from`: the stored result that each problem starts from."""

import os
from pathlib import Path, PurePath
from typing import Any

from nlpsolve.batch.data_choice import data_paths
from nlpsolve.errors import ProblemError
from nlpsolve.report.json_rows import read_records
from nlpsolve.report.rows import DataPaths, Point


class EarlierResults:
    def __init__(self, path: str) -> None:
        self.path = path
        self._starts: dict[object, dict[str, Any]] = {}
        try:
            content = Path(path).read_bytes()
            # Windows PowerShell's `>` writes UTF-16.
            text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            records = [record for record in read_records(text) if isinstance(record.get("x"), dict)]
        except OSError as fault:
            raise ProblemError(f"cannot be read: {fault.strerror}", file=path) from None
        except (ValueError, RecursionError) as fault:
            raise ProblemError(f"not the output of `--format json`: {fault}", file=path) from None
        if not any(record["x"] for record in records):
            raise ProblemError("no result here has a point `x` to start from", file=path)
        for record in records:
            start = {"x": record["x"], "multipliers": record.get("multipliers")}
            point = record["sweep"] if isinstance(record.get("sweep"), dict) else {}
            for key in _keys(str(record.get("file")), point, data_paths(record)) if record["x"] else ():
                self._starts[key] = start
        self._only = start if len(records) == 1 else None

    def find(self, file: str, point: Point, data: DataPaths) -> dict[str, Any] | None:
        keys = _keys(file, point, data)
        return self._only or next((self._starts[key] for key in keys if key in self._starts), None)


def _keys(file: str, point: Point, data: DataPaths) -> list[object]:
    """From the closest match to the loosest."""
    where, name = repr(sorted(point.items())), PurePath(file).name
    paths = repr(sorted((column, os.path.normpath(path)) for column, path in data.items()))
    with_data = [(file, where, paths), (file, paths), (name, where, paths), (name, paths)] if data else []
    return [*with_data, (file, where), file, (name, where), name]
