"""A table for a notebook."""

import html

MOST_ROWS = 60


def table(caption: str, columns: dict[str, list[str]], left_out: int) -> str:
    """Return a table in which every cell is text, which neither HTML nor MathJax will act on."""

    def row(tag: str, cells: tuple[str, ...]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in zip(*columns.values(), strict=True))
    more = f"<p>and {left_out:,} more rows: see to_frame()</p>" if left_out else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{html.escape(caption)}'
        f"</caption><thead>{row('th', tuple(columns))}</thead><tbody>{body}</tbody></table>"
        f"{more}</div>"
    )
