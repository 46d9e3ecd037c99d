"""The `solver` section, as text. `nlpsolve.options` gives it meaning."""

import re

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.header import SettingValue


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
