"""Checks on `-o` and `--plot`, all made before any work and before any file is touched."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice
from pathlib import PurePath

from nlpsolve.batch.inputs import ENDINGS, STDIN
from nlpsolve.batch.plan import Plan
from nlpsolve.cli.flags import Call
from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.preview import Preview, is_slow_to_preview, preview
from nlpsolve.problem.nl.files import name_files
from nlpsolve.problem.source import Source, decode
from nlpsolve.report.sink import has_content

_FORMAT_OF = {
    ".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json", ".md": "markdown",
    ".markdown": "markdown", ".tex": "latex", ".txt": "table", ".log": "table", "": None,
}  # fmt: skip
_PICTURES = (".png", ".svg", ".pdf")


def with_format(call: Call) -> Call:
    """The call, with the format that the output's ending picks unless one was named."""
    if call.output in (None, "-"):
        return replace(call, output=None)
    ending = PurePath(call.output or "").suffix.lower()
    if ending in ENDINGS:
        raise ProblemError("results are not written to a problem file's name", file=call.output)
    if not call.format and ending not in _FORMAT_OF:
        cause = "its ending picks no format; use .csv, .json, .md, .tex or .txt, or give --format"
        raise ProblemError(cause, file=call.output)
    return replace(call, format=call.format or _FORMAT_OF[ending])


def check_outputs(call: Call, plan: Plan) -> None:
    if call.plot:
        _check_plot(call.plot)
        if call.output and os.path.realpath(call.plot) == os.path.realpath(call.output):
            raise ProblemError("-o and --plot name the same file")
    for output in (call.output, call.plot):
        if output and has_content(output):
            _protect(output, plan)


def _check_plot(path: str) -> None:
    if PurePath(path).suffix.lower() not in _PICTURES:
        raise ProblemError(f"a picture's name must end in one of {', '.join(_PICTURES)}", file=path)
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ProblemError("its folder does not exist", file=path)
    if not find_spec("matplotlib"):
        raise ProblemError("--plot needs matplotlib: install it, or nlpsolve's `plot` extra")


def _protect(output: str, plan: Plan) -> None:
    inputs: list[str | int | os.PathLike[str]] = [
        *plan.data.all_paths,
        *([plan.scenarios.path] if plan.scenarios else []),
        *([plan.predict.label] if plan.predict else []),
    ]
    for file in plan.files:
        if file != STDIN and not os.path.lexists(file):
            raise ProblemError(f"there is no such file, so {output} is left as it was", file=file)
        inputs.append(0 if file == STDIN else file)
        with suppress(ProblemError):
            if read := plan.already_read.get(file):
                inputs += map(read.source.path_of, _possible_data(read.source, read.preview, output))
            elif os.path.isfile(file):
                seen = Preview() if is_slow_to_preview(source := Source.from_path(file)) else preview(source)
                inputs += map(source.path_of, _possible_data(source, seen, output))
    for path in inputs:
        with suppress(OSError, ValueError):
            if os.path.samestat(os.stat(path), os.stat(output)):
                break
    else:
        return
    raise ProblemError("this is an input of the call, so it can't be its output", file=output)


def _possible_data(source: Source, seen: Preview, output: str) -> list[str]:
    """A file too broken, or too large, to say at once what its data files are may still mention the output."""
    if seen.knows_data:
        return [*seen.data_files.values(), *name_files(source)]
    name = os.path.basename(output)
    if name.encode(errors="replace") not in source.content.replace(b"\0", b""):
        return []
    if not is_slow_to_preview(source) and (seen := preview(source, thorough=True)).knows_data:
        return [*seen.data_files.values()]
    text = decode(source.content)
    mentions = (
        text[max(found.start() - 200, 0) : found.end()] for found in re.finditer(re.escape(name), text)
    )
    return [name, *(re.split(r"[\s'\":{]", mention)[-1] for mention in islice(mentions, 100))]
