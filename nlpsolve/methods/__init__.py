"""The methods, by name. Each module defines `METHOD`, and is imported only when it is used."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nlpsolve.methods.protocol import Method

NAMES = ("auto", "liu-yuan", "han", "papadakis", "coleman-conn", "mahdavi-bartels")
BASELINES = ("slsqp",)  # not ours, and offered by `compare` alone


@cache
def find(name: str) -> "Method":
    return import_module(f"nlpsolve.methods.{name.replace('-', '_')}").METHOD
