"""Rules that were learned or suggested."""

from collections.abc import Iterator
from dataclasses import dataclass

from ._pictures import html_table


@dataclass(frozen=True)
class Rule:
    """A rule in DLGP, with the cases in which it holds and those in which it fails."""

    text: str
    support: int
    errors: int
    counterexample: str | None

    @property
    def confidence(self) -> float:
        """The share of its cases in which it holds."""
        return self.support / max(1, self.support + self.errors)


@dataclass(frozen=True, repr=False)
class Learned:
    """The rules one by one, and as a `text` that `load` reads."""

    text: str
    rules: list[Rule]

    def __iter__(self) -> Iterator[Rule]:
        return iter(self.rules)

    def __len__(self) -> int:
        return len(self.rules)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        rows = ((rule.text, rule.support, rule.errors, rule.counterexample) for rule in self.rules)
        return html_table(("rule", "support", "errors", "counterexample"), rows, "")
