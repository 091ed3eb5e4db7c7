"""The keyword arguments that several calls share."""

from typing import Literal, TypedDict


class Options(TypedDict, total=False):
    """How to reason, and within which limits. Each is as the command's option of that name.

    `max_memory` is in bytes. Without a `timeout` in seconds, only reasoning that may never end is stopped.
    """

    strategy: Literal["auto", "rewrite", "materialize", "mixed", "goal", "backward"]
    form: Literal["compact", "ucq"]
    semantics: Literal["wellfounded", "undefined", "stable", "brave"]
    timeout: float | None
    max_facts: int | None
    max_memory: int | None
    threads: int | None


class LoadOptions(TypedDict, total=False):
    """How to read the inputs. Each is as the command's option of that name."""

    base: str
    encoding: str
    delimiter: str
    decimal_comma: bool
    loose_numbers: bool
    skip_lines: int
    skip_last: int
    header_rows: int
    dates: str
    trust_foreign_keys: bool
    no_unique_names: bool
    ignore_clashes: bool
