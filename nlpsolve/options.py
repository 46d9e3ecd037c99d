"""The options of a solve, read once from the caller and from the file's `solver` section."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from nlpsolve import methods
from nlpsolve.errors import Place, ProblemError, suggestion

DEFAULT_TOL = 1e-6
# Keys of `solver` that shape the command's run and output, and mean nothing to a single solve.
COMMAND_KEYS = ("format", "iterations", "with_x", "jobs", "no_cache", "sweep", "warm")
_MOST_TIMES = 1_000_000
_FLAGS_ONLY = ("output", "plot", "resume", "start_from", "scheduler", "predict")


@dataclass(frozen=True)
class Options:
    """None means not chosen: the file's `solver` section decides, and after it the default."""

    method: str | None = None
    tol: float | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    hessian: str | None = None
    option: Mapping[str, object] = field(default_factory=dict)  # the method's own constants
    sensitivity: bool | None = None
    starts: int | None = None
    seed: int | None = None
    sensitivity_to: tuple[str, ...] | None = None
    absolute_sigma: bool | None = None
    confidence: float | None = None
    intervals: str | None = None
    all_definitions: bool | None = None
    derivatives: str | None = None
    times: tuple[float, ...] | None = None


NONE_CHOSEN = Options()


def read_number(value: object, *, above: float | None = None, at_least: float | None = None) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    if above is not None and number <= above:
        raise ValueError(f"must be above {above:g}")
    if at_least is not None and number < at_least:
        raise ValueError(f"must be at least {at_least:g}")
    return number


def read_whole(value: object, at_least: float | None = 0) -> int:
    number = read_number(value, at_least=at_least)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def read_switch(value: object) -> bool:
    word = read_choice(value, ("true", "false", "yes", "no", "on", "off", "1", "0"))
    return word in ("true", "yes", "on", "1")


def read_choice(value: object, choices: tuple[str, ...]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise ValueError(f"must be one of {', '.join(choices)}{suggestion(word, choices)}")
    return word


def read_assignments(value: object) -> dict[str, object]:
    """A mapping as it is, or `KEY=VALUE` texts as a mapping."""
    if isinstance(value, Mapping):
        return dict(value)
    texts = value if isinstance(value, list | tuple) else [value]
    pairs = [str(text).partition("=") for text in texts]
    if not all(key.strip() and equals for key, equals, _ in pairs):
        raise ValueError("must have the form KEY=VALUE")
    return {key.strip(): text.strip() for key, _, text in pairs}


def _read_names(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(name, Mapping | list | bool) or not str(name).strip() for name in names):
        raise ValueError("must be a name or a list of names")
    return tuple(str(name).strip() for name in names)


def _read_times(value: object) -> tuple[float, ...]:
    if isinstance(value, str) and value.count(":") == 2:
        first, last, count = map(read_number, value.split(":"))
        if not (count.is_integer() and 2 <= count <= _MOST_TIMES):
            raise ValueError(f"must have a COUNT from 2 to {_MOST_TIMES:,} in FIRST:LAST:COUNT")
        value = [first + (last - first) * at / (count - 1) for at in range(int(count) - 1)] + [last]
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    if not (times := sorted(set(map(read_number, items)))):
        raise ValueError("must hold a time")
    return tuple(times)


def _read_level(value: object) -> float:
    level = read_number(value)
    if not 0 < level < 1:
        raise ValueError("must lie between 0 and 1, as 0.95 does")
    return level


_READERS: dict[str, Callable[[object], Any]] = {
    "method": lambda value: read_choice(str(value).replace("_", "-"), methods.NAMES),
    "tol": lambda value: read_number(value, above=0),
    "max_iterations": read_whole,
    "time_limit": lambda value: read_number(value, above=0),
    "hessian": lambda value: read_choice(value, ("exact", "bfgs", "dfp")),
    "option": read_assignments,
    "sensitivity": read_switch,
    "starts": lambda value: read_whole(value, 1),
    "seed": read_whole,
    "sensitivity_to": _read_names,
    "absolute_sigma": read_switch,
    "confidence": _read_level,
    "intervals": lambda value: read_choice(value, ("linear", "profile")),
    "all_definitions": read_switch,
    "derivatives": lambda value: read_choice(value, ("compiled", "lambdify")),
    "times": _read_times,
}
SOLVER_KEYS = (*_READERS, "set", *COMMAND_KEYS)


def read_setting(key: str, value: object, reader: Callable[[object], Any], place: Place | None = None) -> Any:
    try:
        return reader(value)
    except ValueError as fault:
        raise ProblemError(f"{key} is {value!r}, but {fault}", place) from None


def read_options(given: Mapping[str, object], as_flags: bool = False) -> Options:
    """A caller's options, checked."""
    names = {key: _flag(key) if as_flags else key for key, value in given.items() if value is not None}
    if not names:
        return NONE_CHOSEN
    if key := min(names.keys() - _READERS.keys(), default=None):
        raise ProblemError(f"there is no option '{key}'{suggestion(key, _READERS)}")
    return Options(**{key: read_setting(name, given[key], _READERS[key]) for key, name in names.items()})


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def read_solver_section(section: Mapping[str, tuple[object, Place]]) -> Options:
    """A file's options, checked against its own method too, so that a fault is shown with its line."""
    chosen = {}
    for key, (value, place) in section.items():
        key = "option" if key == "options" else key
        if key in _FLAGS_ONLY:
            cause = f"give {_flag(key)} on the command line: a problem file may not choose files or hosts"
            raise ProblemError(cause, place)
        if key not in SOLVER_KEYS:
            raise ProblemError(f"unknown key '{key}' in solver{suggestion(key, SOLVER_KEYS)}", place)
        if key in _READERS:
            chosen[key] = (read_setting(key, value, _READERS[key], place), place)
    options = Options(**{key: value for key, (value, _) in chosen.items()})
    if options.method and options.option:
        read_constants(options.method, options.option, chosen["option"][1])
    if options.method and options.hessian:
        read_hessian(options.method, options.hessian, chosen["hessian"][1])
    return options


def combine(caller: Options, file: Options) -> Options:
    """The caller's choices over the file's."""
    if caller is NONE_CHOSEN:
        return file
    if caller.method and file.method and caller.method != file.method:
        file = replace(file, hessian=None, option={})  # they belong to the method that was overridden
    chosen = {key: value for key, value in vars(caller).items() if value is not None}
    chosen["option"] = {**file.option, **caller.option}
    return Options(**vars(file) | chosen)


def read_hessian(method: str, hessian: str | None, place: Place | None = None) -> str:
    offered = methods.find(method).hessians
    if hessian is not None and hessian not in offered:
        raise ProblemError(f"{method} has no hessian '{hessian}'; it offers {', '.join(offered)}", place)
    return hessian or offered[0]


def read_constants(method: str, given: Mapping[str, object], place: Place | None = None) -> Any:
    """The method's dataclass of constants, with `--option` applied."""
    constants = methods.find(method).constants
    if not given:
        return constants()
    known = {spec.name: spec for spec in fields(constants)}
    chosen = {}
    for key, value in given.items():
        spec = known.get(key.replace("-", "_"))
        if spec is None:
            hint = suggestion(key, known) or f"; it has {', '.join(known)}"
            raise ProblemError(f"{method} has no option '{key}'{hint}", place)
        chosen[spec.name] = read_setting(f"option {key}", value, _constant_reader(spec), place)
    return constants(**chosen)


def _constant_reader(spec: Field[Any]) -> Callable[[object], Any]:
    def read(value: object) -> Any:
        limits = spec.metadata
        if isinstance(spec.default, bool):
            return read_switch(value)
        if isinstance(spec.default, str):
            return read_choice(value, limits["choices"])
        number = read_number(value, above=limits["above"], at_least=limits["at_least"])
        if limits["below"] is not None and number >= limits["below"]:
            raise ValueError(f"must be below {limits['below']:g}")
        return read_whole(number, None) if isinstance(spec.default, int) else number

    return read
