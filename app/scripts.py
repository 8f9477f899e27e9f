"""Python that reproduces what the window did."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..decoding.evaluation.summary import Summary


def call(function: str, *positional: Any, **settings: Any) -> str:
    arguments = [*map(repr, positional), *(f"{key}={value!r}" for key, value in settings.items())]
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def result_script(study: Path, summary: Summary) -> str:
    function, arguments = summary.kind, summary.arguments()
    if summary.needs_estimator:
        arguments["estimator"] = summary.settings.estimator
    return (
        f"from grasplab.decoding import {function}\n\n"
        f"result = {call(function, str(study), **arguments)}\n"
        'print(result["verdict"])\n'
    )


def finding_script(study: Path, function: str, arguments: Mapping[str, Any]) -> str:
    return (
        f"from grasplab.decoding import {function}\n\n"
        f"result = {call(function, str(study), **arguments)}\n"
        "print({name: values.shape for name, values in result.arrays.items()})\n"
    )
