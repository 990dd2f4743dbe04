"""Check the manual's table of the arguments that do not go together. `--write` rewrites it."""

import re
import sys
from pathlib import Path

from kproduct._cluster.request import all_conflicts
from kproduct._common.errors import LeftOut

PAGE = Path(__file__).parent.parent / "docs/api.md"
_BLOCK = re.compile(r"(?<=<!-- combinations -->\n).*?(?=<!-- end -->)", re.DOTALL)


def in_markdown(part):
    """Spell a part of a message, with any argument as code."""
    if isinstance(part, str):
        return part
    name = "--stream" if part.name == "stream" else part.name
    if isinstance(part, LeftOut):
        return f"leave out `{name}`"
    return f"`{name}`" if part.value is None else f"`{part}`"


def cell(*alternatives):
    """Spell some messages as one cell."""
    text = ", ".join("".join(map(in_markdown, parts)) for parts in alternatives)
    return text[0].upper() + text[1:]


def table():
    """Return the table, with a row for each clash."""
    rows = [["Any of", "With any of", "Why not", "Instead"], ["---"] * 4]
    for these, those, reason, hint in all_conflicts():
        rows.append([cell(*these), cell(*those), cell([reason or "not supported"]), cell(hint)])
    return "\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n"


if __name__ == "__main__":
    page = PAGE.read_text(encoding="utf-8")
    wanted, found = _BLOCK.subn(lambda _: table(), page)
    if "--write" in sys.argv:
        PAGE.write_text(wanted, encoding="utf-8")
    elif wanted != page or not found:
        sys.exit(f"the table of combinations in {PAGE.name} is out of date: run `make generated`")
