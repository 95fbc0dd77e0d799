"""Gives every element in a result the name that the file has for it."""

from collections.abc import Mapping
from typing import TypeVar

AnyResult = TypeVar("AnyResult")


def with_names(result: AnyResult, labels: Mapping[str, str]) -> AnyResult:
    """In place.

    >>> with_names({"steps": [{"causes": [{"element": "line:0"}, {"element": None}]}]}, {"line:0": "Mill Lane"})
    {'steps': [{'causes': [{'element': 'line:0', 'name': 'Mill Lane'}, {'element': None, 'name': None}]}]}
    """
    if isinstance(result, dict):
        for value in result.values():
            with_names(value, labels)
        if "element" in result:
            result["name"] = labels.get(result["element"])
    elif isinstance(result, list) and result and isinstance(result[0], dict):  # not the long lists of numbers
        for item in result:
            with_names(item, labels)
    return result
