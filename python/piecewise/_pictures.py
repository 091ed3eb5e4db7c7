"""What a notebook shows: tables as HTML, and graphs as SVG."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from typing import Any


def html_table(columns: Iterable[str], rows: Iterable[Iterable[object]], caption: str) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (escape("" if cell is None else str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    # The classes keep a notebook from typesetting text between dollar signs.
    table = f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line("th", columns)}</thead><tbody>{body}</tbody></table>'
    return f"{table}<p>{escape(caption)}</p>"


@dataclass(frozen=True)
class Picture:
    """A drawing, which a notebook shows."""

    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True, repr=False)
class Explanation(Picture):
    """A proof, or an account of why there is none. It prints as an indented tree, and is true if it is a proof."""

    holds: bool
    text: str
    json: str

    @property
    def steps(self) -> list[dict[str, Any]]:
        """Each step with its atom, its reason, and the numbers of its premises. The first is the query's."""
        return list(json.loads(self.json)["steps"])

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return self.text
