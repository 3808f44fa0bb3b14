"""A field that is computed when it is first read."""

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

_Value = TypeVar("_Value")


class lazy(Generic[_Value]):
    """As ``functools.cached_property``, which on Python 3.11 holds one lock for all instances:
    there threads take turns, and a child that is forked meanwhile waits for ever. Here two threads
    may both compute the field of one instance, and both get the first result."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self.func, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> _Value: ...
    def __get__(self, instance: object, owner: type | None = None) -> Self | _Value:
        if instance is None:
            return self
        value: _Value = vars(instance).setdefault(self._name, self.func(instance))
        return value
