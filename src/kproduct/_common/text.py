"""Messages that keep their parts, so that the command can spell advice as its own options."""

from typing import Any, NamedTuple


class Setting(NamedTuple):
    """An argument and a value that a message advises, such as ``method="optimal"``."""

    name: str
    value: Any

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={self.value}"


class Joint(NamedTuple):
    """What stands between two settings that go together: in a call, and on a command line."""

    in_a_call: str
    in_a_command: str


class Text:
    """A message in parts: plain strings, and settings."""

    def __init__(self, *parts: "str | Setting | Joint") -> None:
        self.parts = parts

    def __str__(self) -> str:
        texts = (part.in_a_call if isinstance(part, Joint) else str(part) for part in self.parts)
        return "".join(texts)
