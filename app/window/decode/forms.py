"""An analysis's forms, made from its settings model."""

from pydantic.fields import FieldInfo

from ....decoding.evaluation.options import choices_of, display_of
from ....decoding.evaluation.settings import Settings
from ....widgets.fields import Choice, Field, Form, Number, Several, Text, Tick
from ..desk import Desk
from ..dialog import PathField

OTHER_RECIPE = "…"
_LARGEST_NUMBER = 999_999


def form_for(settings: type[Settings], place: str, desk: Desk) -> Form:
    """The options that stand in one place: "top" or "settings"."""
    fields = {
        name: _field(name, declared, desk)
        for name, declared in settings.options().items()
        if display_of(declared).place == place
    }
    return Form(fields, columns=0 if place == "top" else 1)


def _field(name: str, declared: FieldInfo, desk: Desk) -> Field:
    title, tip, default = declared.title or name, declared.description or "", declared.default
    display = display_of(declared)
    labels, choices = dict(display.labels), choices_of(declared.annotation)
    if declared.annotation is bool:
        return Tick(title, tip, default)
    if declared.annotation is int:
        limits = {
            key: getattr(m, key)
            for m in declared.metadata
            for key in ("ge", "le")
            if hasattr(m, key)
        }
        return Number(title, tip, default, (limits.get("ge", 0), limits.get("le", _LARGEST_NUMBER)))
    if name == "estimator":
        return PathField(desk, title, tip, "Python (*.py)", labels[None])
    if display.repeated_flag and choices:
        return Several(title, tip, choices, labels)
    if display.repeated_flag and len(labels) > 1:
        return Several(title, tip, [key for key in labels if key], {None: labels[None]})
    if name == "recipe":
        labels[OTHER_RECIPE] = "From a file…"
    if choices or len(labels) > 1 or name == "decoder":
        values = dict.fromkeys([default, *choices, *labels])
        return Choice(
            title, tip, {value: labels.get(value, str(value).capitalize()) for value in values}
        )
    return Text(title, tip, placeholder=labels.get(None, ""))
