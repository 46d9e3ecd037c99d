"""Harder twins of a folder of problems: python -m tests.benchmarks.twins {far,units} SEED FROM TO

`far` moves each start by up to ten times its size. `units` measures each variable in units that are up to
1,000 times off. Both keep the problem's minima. Only files with scalar variables are copied.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import yaml

import nlpsolve
from nlpsolve.api import instance_of


def twin(document, kind, generator):
    """The twin of a problem given as a dict, or None if it has indexed variables."""
    problem = nlpsolve.load(document)
    if any("[" in name for name in problem.variables):
        return None
    model = instance_of(problem).model
    variables, define = {}, {}
    for name, start, lower, upper in zip(
        problem.variables, model.user_start, model.user_lower, model.user_upper
    ):
        if kind == "far":
            reach = 10 * max(1.0, abs(start))
            centre = np.clip(start, lower, upper)
            unit, start = 1.0, generator.uniform(max(lower, centre - reach), min(upper, centre + reach))
        else:
            unit = 10 ** generator.uniform(-3, 3)
            define[name] = f"{unit!r}*{name}_twin"
            name = f"{name}_twin"
        limits = {"start": start, "lower": lower, "upper": upper}
        variables[name] = {key: float(value / unit) for key, value in limits.items() if np.isfinite(value)}
    define |= document.get("define", {})
    rest = {
        key: value
        for key, value in document.items()
        if key not in ("variables", "define", "expect", "solver")
    }
    return {"variables": variables, **({"define": define} if define else {}), **rest}


def main(kind, seed, source, target):
    generator = np.random.default_rng(int(seed))
    Path(target).mkdir(parents=True, exist_ok=True)
    for path in sorted(Path(source).iterdir()):
        if path.suffix == ".csv":
            shutil.copyfile(path, Path(target, path.name))
        elif path.suffix == ".yaml" and "data" not in (
            document := yaml.load(path.read_text(), yaml.BaseLoader)
        ):
            made = twin(document, kind, generator)
            if made is not None:
                Path(target, path.name).write_text(yaml.safe_dump(made, sort_keys=False, width=10**9))


if __name__ == "__main__":
    if len(sys.argv) != 5 or sys.argv[1] not in ("far", "units"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
