"""A cached property for objects that live for one verdict."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class once(Generic[Value]):
    """`functools.cached_property` takes a lock before Python 3.12, which costs more than most values here."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Value:
        value = owner.__dict__[self._name] = self._compute(owner)
        return value
