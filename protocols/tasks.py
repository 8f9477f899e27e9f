"""One movement that a protocol cues."""

from pydantic import Field

from ..study.settings import Section


class Task(Section):
    name: str = Field(min_length=1, max_length=100)
    object: str = Field(default="", max_length=100)
    seconds: float | None = Field(default=None, ge=0.2, le=600)
    picture: str | None = Field(default=None, max_length=1000)
    sound: str | None = Field(default=None, max_length=1000)
