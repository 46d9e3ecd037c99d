"""The options of a call by the AMPL protocol."""

import dataclasses
import shlex
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nlpsolve import methods
from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.options import Options, read_options, read_setting, read_switch, read_whole

ENVIRONMENT = "nlpsolve_options"
KEYWORDS = {
    "method": f"one of {', '.join(methods.NAMES)}",
    "tol": "the tolerance of the optimality check (default 1e-6)",
    "max_iterations": "the most iterations",
    "time_limit": "the most seconds",
    "hessian": "exact, bfgs or dfp, where the method has the choice",
    "starts": "the number of starting points (default 1)",
    "seed": "the seed of those points",
    "outlev": "what is printed: 0 nothing, 1 the outcome (the default), 2 each iteration too",
    "cache": "yes keeps the compiled problem, for a file that will be solved again (default no)",
}
# Other solvers' words, so that a script written for one of them runs as it is.
SYNONYMS = {
    "max_iter": "max_iterations", "maxit": "max_iterations", "max_wall_time": "time_limit",
    "max_cpu_time": "time_limit", "timelim": "time_limit", "print_level": "outlev",
}  # fmt: skip
_WITHOUT_EFFECT = ("wantsol",)  # the .sol file is always written


class Choices(NamedTuple):
    options: Options
    outlev: int
    cache: bool


def read_choices(environment: str, arguments: Sequence[str]) -> Choices:
    """The arguments override the environment. A key that is no keyword is a constant of the method."""
    try:
        words = shlex.split(environment)
    except ValueError:
        raise ProblemError(f"a quote in {ENVIRONMENT} is never closed") from None
    given = _assignments(words) | _assignments(arguments)
    outlev = read_setting("outlev", given.pop("outlev", 1), read_whole)
    cache = read_setting("cache", given.pop("cache", "no"), read_switch)
    constants = {key: given.pop(key) for key in list(given) if key not in KEYWORDS}
    options = read_options({**given, "option": constants})
    if constants:
        known = {
            spec.name.lower(): spec.name
            for spec in dataclasses.fields(methods.find(options.method or "auto").constants)
        }
        for key in constants.keys() - known:
            hint = suggestion(key, [*KEYWORDS, *SYNONYMS, *known]) or "; `nlpsolve -=` lists the options"
            raise ProblemError(f"there is no option '{key[:40]}'{hint}")
        options = dataclasses.replace(options, option={known[key]: value for key, value in constants.items()})
    return Choices(options, outlev, cache)


def _assignments(words: Iterable[str]) -> dict[str, str]:
    """`key=value`, `key = value` or `key value`."""
    parts = iter([part for word in words for part in word.split("=", 1) if part])
    found = {}
    for written in parts:
        key = written.lower().replace("-", "_")
        if (value := next(parts, None)) is None:
            raise ProblemError(f"the option '{written[:40]}' has no value; write key=value")
        if key not in _WITHOUT_EFFECT:
            found[SYNONYMS.get(key, key)] = value
    return found
