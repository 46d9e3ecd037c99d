"""`--start-from`: the stored result that each problem starts from."""

from pathlib import Path, PurePath
from typing import Any

from nlpsolve.errors import ProblemError
from nlpsolve.report.json_rows import read_records
from nlpsolve.report.rows import Point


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
            for key in _keys(str(record.get("file")), point) if record["x"] else ():
                self._starts[key] = start
        self._only = start if len(records) == 1 else None

    def find(self, file: str, point: Point) -> dict[str, Any] | None:
        return self._only or next((self._starts[k] for k in _keys(file, point) if k in self._starts), None)


def _keys(file: str, point: Point) -> list[object]:
    """From the closest match to the loosest."""
    where, name = repr(sorted(point.items())), PurePath(file).name
    return [(file, where), file, (name, where), name]
