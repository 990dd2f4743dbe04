"""Messages that keep their parts, so that the command can spell advice as its own options."""

from typing import Any, NamedTuple


class Setting(NamedTuple):
    """An argument with a value that is advised, such as ``method="optimal"``; or just its name."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={self.value}"


class Text:
    """A message in parts: plain strings, and settings."""

    def __init__(self, *parts: "str | Setting") -> None:
        self.parts = parts

    def __str__(self) -> str:
        return "".join(map(str, self.parts))
