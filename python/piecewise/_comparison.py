"""The strategies side by side."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields

from ._pictures import html_table


@dataclass(frozen=True)
class Run:
    """One strategy on one query. `status` is complete, incomplete or refused, and `note` says why."""

    strategy: str
    status: str
    seconds: float | None
    answers: int | None
    note: str


@dataclass(frozen=True)
class Comparison:
    """The runs, and whether all that were complete gave the same answers."""

    runs: list[Run]
    agree: bool

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def _repr_html_(self) -> str:
        verdict = "The complete runs agree." if self.agree else "The complete runs disagree."
        return html_table((field.name for field in fields(Run)), map(astuple, self.runs), verdict)
