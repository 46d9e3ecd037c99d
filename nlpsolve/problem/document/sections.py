"""A file's keys, in any of their spellings, and the `solver` section as text."""

import re
from collections.abc import Mapping

from nlpsolve.errors import Place, ProblemError, likely_slip
from nlpsolve.problem.document.yaml_text import Node, parse_yaml
from nlpsolve.problem.expressions.hints import ABOUT_KEYS, ABOUT_UNKNOWN_KEYS
from nlpsolve.problem.header import SettingValue
from nlpsolve.problem.limits import FILE_BYTES
from nlpsolve.problem.source import decode

GOALS = ("minimize", "maximize", "log_likelihood", "residuals")
SECTIONS = (
    *("name", "description", "source", "sets", "parameters", "data", "time", "variables", "define"),
    *(*GOALS, "loss", "constraints", "solver", "expect"),
)
VARIABLE_KEYS = ("start", "lower", "upper")
SPELLINGS = {
    "minimise": "minimize",
    "maximise": "maximize",
    "objective": "minimize",
    "subject_to": "constraints",
}
# Words that people try, which no spelling check would connect with the right one.
_MEANT = {"lb": "lower", "min": "lower", "ub": "upper", "max": "upper", "init": "start", "initial": "start"}
_MEANT |= {"s.t.": "constraints", "st": "constraints", "params": "parameters", "vars": "variables"}
_MEANT |= {"definitions": "define", "expressions": "define", "loglik": "log_likelihood", "guess": "start"}


def read_sections(content: bytes) -> dict[str, Node]:
    """Those that are not empty."""
    if len(content) > FILE_BYTES:
        raise ProblemError(f"the file is larger than the limit of {FILE_BYTES // 10**6} MB", Place(1))
    root = parse_yaml(decode(content))
    if root.is_empty:
        raise ProblemError("the file is empty; `nlpsolve init` writes one to start from", Place(1))
    sections = read_keys(root, "the file", SECTIONS, SPELLINGS)
    for key in GOALS:
        if (node := sections.get(key)) and (node.is_empty or [] in (node.items, node.pairs)):
            raise ProblemError(f"{key} is empty", node.place)
    return {key: node for key, node in sections.items() if not node.is_empty}


def read_keys(
    node: Node, what: str, known: tuple[str, ...], spellings: Mapping[str, str] = {}
) -> dict[str, Node]:
    found: dict[str, Node] = {}
    for key, value in node.entries(what):
        word = plain_key(key.value)
        word = spellings.get(word, word)
        if word not in known:
            raise ProblemError(f"unknown key '{key.value[:40]}' in {what}; {_advice(word, known)}", key.place)
        if word in found:
            raise ProblemError(f"'{key.value}' repeats '{word}', which is given above", key.place)
        found[word] = value
    return found


def could_be_key(word: str, known: tuple[str, ...]) -> bool:
    """Whether a word looks like an attempt at one of these keys."""
    word = plain_key(word)
    return word in ABOUT_KEYS or _MEANT.get(word) in known or likely_slip(word, known) is not None


def _advice(word: str, known: tuple[str, ...]) -> str:
    from difflib import get_close_matches  # noqa: PLC0415 (only a fault needs it)

    if word in ABOUT_UNKNOWN_KEYS:
        return ABOUT_UNKNOWN_KEYS[word]
    if ":" in word:
        return "put a space after the colon"
    if word.isdigit():
        return "write decimals with a point"
    nearest = _MEANT[word] if _MEANT.get(word) in known else get_close_matches(word[:40], known, 1, 0)[0]
    is_near = nearest == _MEANT.get(word) or get_close_matches(word[:40], known, 1, 0.5)
    return f"did you mean '{nearest}'?" if is_near else f"the nearest is '{nearest}', of {', '.join(known)}"


def read_settings(node: Node) -> dict[str, tuple[SettingValue, Place]]:
    settings: dict[str, tuple[SettingValue, Place]] = {}
    for key, value in node.entries("solver"):
        if (word := plain_key(key.value)) in settings:
            raise ProblemError(f"'{key.value}' repeats '{word}', which is given above", key.place)
        if value.pairs is not None:
            settings[word] = {name.value: item.text(name.value) for name, item in value.pairs}, key.place
        elif value.items is not None:
            settings[word] = [item.text(word) for item in value.items], key.place
        elif not value.is_empty:
            settings[word] = value.value, key.place
    return settings


def plain_key(key: str) -> str:
    return re.sub(r"[\s_-]+", "_", key.strip().lower())
