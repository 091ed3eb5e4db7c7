"""Standing queries under change."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from . import _native
from ._answers import Answers
from ._options import Options
from ._terms import Row


class Watch:
    """A standing query. Iterating gives its answers as they are now."""

    def __init__(self, query: str, number: int) -> None:
        self.query = query
        self._number = number
        # Python holds 1, 1.0 and True equal, but they are different answers.
        self._rows: dict[str, list[Row]] = {}

    def __iter__(self) -> Iterator[Row]:
        return iter([row for rows in list(self._rows.values()) for row in rows])

    def __len__(self) -> int:
        return sum(map(len, list(self._rows.values())))

    def __repr__(self) -> str:
        return f"Watch({self.query!r})"

    def _note(self, gained: bool, row: Row) -> None:
        key = repr(row)
        if gained:
            self._rows.setdefault(key, []).append(row)
        elif len(self._rows[key]) > 1:
            self._rows[key].pop()
        else:
            del self._rows[key]


@dataclass(frozen=True)
class Change:
    """An answer that a watch gained or lost."""

    watch: Watch
    gained: bool
    row: Row


class Live:
    """A knowledge base that takes facts in and out, and keeps its watched queries current.

    `KnowledgeBase.live` makes one. A change costs what it touches, and never reaches the database.
    """

    def __init__(self, loader: _native.Loader, options: Options) -> None:
        self._native = _native.Live(loader)
        self._options = options
        self._watches: dict[int, Watch] = {}
        self._lock = threading.Lock()

    def watch(self, query: str, parameters: Mapping[str, object] | None = None) -> Watch:
        """Keeps a query standing."""
        with self._lock:
            number, changes = self._native.watch(query, dict(parameters or {}), self._options)
            self._watches[number] = Watch(query, number)
            self._noted(changes)
            return self._watches[number]

    def unwatch(self, watch: Watch) -> None:
        """Stops keeping its answers current."""
        with self._lock:
            if self._watches.get(watch._number) is watch:
                del self._watches[watch._number]
                self._noted(self._native.unwatch(watch._number, self._options))

    def add(self, text: str, parameters: Mapping[str, object] | None = None) -> list[Change]:
        """Adds facts and rules, in DLGP, and returns what that does to the watches."""
        with self._lock:
            return self._noted(self._native.change(True, text, dict(parameters or {}), self._options))

    def retract(self, text: str, parameters: Mapping[str, object] | None = None) -> list[Change]:
        """Takes out facts that were loaded or added, and returns what that does to the watches."""
        with self._lock:
            return self._noted(self._native.change(False, text, dict(parameters or {}), self._options))

    def query(self, query: str, parameters: Mapping[str, object] | None = None) -> Answers:
        """Answers a query once, on the knowledge base as it is now."""
        return Answers(self._native.query(query, dict(parameters or {}), self._options))

    def _noted(self, changes: Iterable[tuple[int, bool, Row]]) -> list[Change]:
        noted = [Change(self._watches[number], gained, row) for number, gained, row in changes]
        for change in noted:
            change.watch._note(change.gained, change.row)
        return noted
