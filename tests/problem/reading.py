"""Short ways to put a text through the reader."""

import pytest

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.problem.source import Source


def load(content, data=None):
    """`data` is the content of data.csv."""
    attachments = {} if data is None else {"data.csv": as_bytes(data)}
    return nlpsolve.load(Source("p.yaml", as_bytes(content), attachments=attachments), cache=False)


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def at_start(problem):
    """The objective as the user wrote it, and the values of the user's constraints."""
    model = instance_of(problem).model
    objective, rows = model.values(model.start)
    return model.sign * objective, rows[: len(problem.constraints)].tolist()


def objective(content, data=None):
    return at_start(load(content, data))[0]


def refusal(content, data=None):
    with pytest.raises(nlpsolve.ProblemError) as caught:
        load(content, data)
    return caught.value


def with_tables(content, **tables):
    """Each table is the content of NAME.csv."""
    attachments = {f"{name}.csv": as_bytes(table) for name, table in tables.items()}
    return nlpsolve.load(Source("p.yaml", as_bytes(content), attachments=attachments), cache=False)
