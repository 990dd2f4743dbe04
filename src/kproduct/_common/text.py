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


class LeftOut(Setting):
    """The advice to leave an argument out."""

    def __str__(self) -> str:
        return f"leave out {self.name}"


Parts = tuple[str | Setting, ...]


class Text:
    """A message in parts: plain strings, and settings."""

    def __init__(self, *parts: "str | Setting") -> None:
        self.parts = parts

    def __str__(self) -> str:
        return "".join(map(str, self.parts))
