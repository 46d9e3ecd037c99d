"""`nlpsolve convert`."""

import os
from pathlib import Path

import click

from nlpsolve.batch.inputs import STDIN, YAML_ENDINGS, read_source
from nlpsolve.cli.flags import data_flag, no_cache_flag, read_settings, set_flag
from nlpsolve.errors import ProblemError
from nlpsolve.problem.nl.files import OUR_OPENING, is_nl
from nlpsolve.problem.source import Source
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import has_content, write_whole


@click.command(short_help="Write a problem as an .nl file, or an .nl file as YAML.")
@click.argument("file", type=click.Path(allow_dash=True, readable=False))
@click.argument("target", required=False, type=click.Path(allow_dash=True, readable=False))
@click.option("-o", "--output", metavar="TARGET", help="Another way to give TARGET.")
@set_flag
@data_flag
@no_cache_flag
@click.option("--force", is_flag=True, help="Replace files that exist.")
def convert(
    file: str, target: str | None, output: str | None, set: tuple[str, ...], data: tuple[str, ...],
    no_cache: bool, force: bool,
) -> None:  # fmt: skip
    """Write the problem in FILE as TARGET, which ends in .nl or .yaml. A dash is standard output.

    By default TARGET is FILE with the other ending. Beside an .nl file go a .col and a .row file, with the
    names of its variables and constraints.
    """
    from nlpsolve.solving import conversion, loading  # noqa: PLC0415 (--help needs no NumPy)

    if target and output:
        raise ProblemError("give the target once, with -o or without")
    source = read_source(STDIN if file == "-" else file, data)
    other = ".yaml" if is_nl(source) else ".nl"
    target = target or output or ("-" if file == "-" else str(Path(file).with_suffix(other)))
    ending = other if target == "-" else Path(target).suffix.lower()
    if ending != ".nl" and not (ending in YAML_ENDINGS and is_nl(source)):
        endings = ".yaml or .nl" if is_nl(source) else ".nl"
        raise ProblemError(f"the target of {source.label} must end in {endings}", file=target)
    beside = {
        e: str(Path(target).with_suffix(e)) for e in (".col", ".row") if ending == ".nl" and target != "-"
    }
    paths = {ending: target, **beside}
    if target != "-":
        _protect(list(paths.values()), source, force)
    problem = loading.Instance(loading.Recipe(source, not no_cache, read_settings(set)))
    for warning in problem.warnings:
        tell(f"warning: {warning}")
    texts = conversion.to_nl(problem) if ending == ".nl" else {ending: conversion.to_yaml(problem)}
    write_whole({path: texts[kind] for kind, path in paths.items()})
    if target != "-":
        tell(f"wrote {', '.join(paths.values())}")


def _protect(paths: list[str], source: Source, force: bool) -> None:
    """An .nl file that this command wrote can be written again, so it is replaced without asking."""
    inputs = [source.label, *(str(source.path_of(name)) for name in source.attachments)]
    inputs += [file.label for file in source.replacements.values()]
    for path in filter(has_content, paths):
        if any(os.path.exists(used) and os.path.samefile(used, path) for used in inputs):
            raise ProblemError("this is an input of the call, so it can't be its output", file=path)
        if not force and not _is_ours(paths[0]):
            raise ProblemError("this file exists; give another target, or --force to replace it", file=path)


def _is_ours(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(len(OUR_OPENING)) == OUR_OPENING.encode()
    except OSError:
        return False
