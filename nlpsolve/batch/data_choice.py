"""`--data PATH` and `--data NAME=PATH`: the files that stand in for a problem's own, one result for each."""

import glob
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import PurePath
from typing import Any

from nlpsolve.errors import ProblemError
from nlpsolve.problem.source import DataFile, Source, chosen_data
from nlpsolve.report.rows import DataPaths

_COLUMN = "data"
_DATA_ENDINGS = (".csv", ".tsv", ".dat", ".xlsx", ".xlsm")
_RESULTS_BEGIN = (b"file,name,method,status,", b"k,objective,r,tau,", b"problem,kind,name,", b'{"file": ')


@dataclass(frozen=True)
class DataChoice:
    paths: Mapping[str, Sequence[str]] = field(default_factory=dict)  # under `data` or `data.NAME`
    _piped: dict[str, DataFile] = field(default_factory=dict)  # a pipe can't be read again

    @property
    def size(self) -> int:
        return math.prod(map(len, self.paths.values()))

    @property
    def all_paths(self) -> list[str]:
        return [path for paths in self.paths.values() for path in paths]

    def selections(self) -> Iterator[DataPaths]:
        """Every way to take one file for each table. Without --data there is one, which is empty."""
        return (dict(zip(self.paths, chosen)) for chosen in product(*self.paths.values()))

    def applied(self, source: Source, selection: DataPaths) -> Source:
        files = {column.partition(".")[2]: self._read(path) for column, path in selection.items()}
        return replace(source, replacements=files) if files else source

    def _read(self, path: str) -> DataFile:
        file = self._piped.get(path) or chosen_data(path)
        return file if os.path.isfile(path) else self._piped.setdefault(path, file)


def read_data_choice(texts: Sequence[str], more: Sequence[str] = (), output: str | None = None) -> DataChoice:
    """`more` are further files for the last table. A pattern does not match the results in `output`."""
    paths: dict[str, list[str]] = {}
    for text in texts:
        column, pattern = _split(text)
        paths.setdefault(column, []).extend(_matches(pattern, output))
    for path in more:
        paths[_split(texts[-1])[0]].append(path)
    if _COLUMN in paths and len(paths) > 1:
        raise ProblemError("--data is given both with a table's name and without")
    return DataChoice({column: list(dict.fromkeys(files)) for column, files in paths.items()})


def stray_data(paths: Sequence[str], texts: Sequence[str], problem_endings: tuple[str, ...]) -> list[str]:
    """A shell turns `--data *.csv` into one value and further arguments. These are those arguments."""
    if not texts:
        return []
    endings = {*_DATA_ENDINGS, PurePath(texts[-1]).suffix.lower()} - {"", *problem_endings}
    return [path for path in paths if PurePath(path).suffix.lower() in endings and not os.path.isdir(path)]


def data_paths(record: Mapping[str, Any]) -> DataPaths:
    """Those of a result's JSON."""
    return {
        key: path
        for key, path in record.items()
        if key.partition(".")[0] == _COLUMN and isinstance(path, str)
    }


def _split(text: str) -> tuple[str, str]:
    """`T=300.csv` is a path if there is such a file."""
    name, _, pattern = text.partition("=")
    if "=" not in text or not name.strip().isidentifier() or os.path.lexists(text) or glob.glob(text):
        return _COLUMN, text
    if not pattern:
        raise ProblemError(f"--data {text}: the path is missing")
    return f"{_COLUMN}.{name.strip()}", pattern


def _matches(pattern: str, output: str | None) -> list[str]:
    """A plain path is kept even if there is no such file, so that reading it says so."""
    pattern = pattern if os.path.lexists(pattern) else os.path.expanduser(pattern)
    if os.path.isdir(pattern):
        raise ProblemError(
            f"--data needs files; for those of a folder, give '{os.path.join(pattern, '*.csv')}'"
        )
    if os.path.lexists(pattern) or glob.escape(pattern) == pattern:
        return [pattern]
    found = [path for path in glob.glob(pattern, recursive=True) if os.path.isfile(path)]
    if paths := sorted(path for path in found if not _holds_results(path, output)):
        return paths
    raise ProblemError(f"--data {pattern}: no file matches")


def _holds_results(path: str, output: str | None) -> bool:
    try:
        if not (output and os.path.samefile(path, output)):
            return False
        with open(path, "rb") as file:
            head = file.read(100)
    except OSError:
        return False
    return not head or head.startswith(_RESULTS_BEGIN)
