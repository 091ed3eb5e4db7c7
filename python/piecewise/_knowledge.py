"""Loading a knowledge base, and asking it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, overload

from . import _native
from ._answers import Answers
from ._comparison import Comparison, Run
from ._errors import Error, Unsupported, warn
from ._learning import Learned, Rule
from ._live import Live
from ._options import LoadOptions, Options
from ._pictures import Explanation, Picture
from ._tables import table_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

Place: TypeAlias = "str | os.PathLike[str]"
Parameters: TypeAlias = Mapping[str, object] | None


def load(
    *files: Place,
    text: str | Mapping[str, str] | None = None,
    db: Place | Mapping[str, Place] | None = None,
    tables: Mapping[str, object] | None = None,
    facts: Place | Iterable[Place] = (),
    **options: Unpack[LoadOptions],
) -> KnowledgeBase:
    """Reads rules, mappings and data, and checks them against each other.

    Args:
        files: Files of rules, facts, mappings or queries, in any format that the command reads.
        text: The same as text, or texts by file names whose extensions tell their formats.
        db: A database as `--db` takes it, or several by their names.
        tables: Data frames, Arrow tables or lists of tuples, by their names. They are copied.
        facts: CSV files without a header, or folders of them.
        options: How to read the inputs.

    Raises:
        Error: With the file, line and column of the first thing that is wrong.
    """
    loader = loader_of(files, text, options)
    sources = db.items() if isinstance(db, Mapping) else [] if db is None else [(None, db)]
    for name, source in sources:
        loader = loader.source(name, _anchored(source))
    for path in [facts] if isinstance(facts, str | os.PathLike) else facts:
        loader = loader.facts(path)
    for table_name, table in (tables or {}).items():
        loader = loader.table(table_name, table_of(table_name, table))
    return KnowledgeBase(loader)


def _anchored(source: Place) -> str:
    """A database is opened again for each thread, perhaps from another current folder."""
    return os.path.abspath(source) if os.path.exists(source) else os.fspath(source)


def loader_of(files: Iterable[Place], text: str | Mapping[str, str] | None, options: LoadOptions) -> _native.Loader:
    loader = _native.Loader()
    for path in files:
        loader = loader.file(path)
    for name, content in ({"text": text} if isinstance(text, str) else text or {}).items():
        loader = loader.text(name, content)
    for name, value in options.items():
        loader = loader.setting(name, value)
    return loader


class KnowledgeBase:
    """Rules, mappings and data, ready to be queried from any number of threads. `load` makes one.

    A query is DLGP, SPARQL, or a conceptual graph after `<=`. Each `$name` in it stands for the value of that name in
    `parameters`. In place of its text, `label` chooses one of the files' queries, and with neither the only one is taken.
    """

    def __init__(self, loader: _native.Loader) -> None:
        self._loader = loader
        self._native = _native.Knowledge(loader)
        self._for_dialect: dict[str, _native.Knowledge] = {}
        warn(self._native.notes())

    @property
    def labels(self) -> list[str]:
        """The labels of the files' queries."""
        return [label for label in self._native.labels() if label is not None]

    def query(
        self,
        query: str | None = None,
        parameters: Parameters = None,
        *,
        label: str | None = None,
        **options: Unpack[Options],
    ) -> Answers:
        """Finds the certain answers. If a limit is reached, it warns, and returns those that it has."""
        return Answers(self._native.query(self._asked(query, parameters, label), options))

    def sql(
        self,
        query: str | None = None,
        parameters: Parameters = None,
        *,
        label: str | None = None,
        dialect: str | None = None,
        **options: Unpack[Options],
    ) -> str:
        """SQL that gives the answers, for the database's own engine or for sqlite, postgres, mysql, duckdb or spark."""
        native = self._native
        if dialect is not None:
            if dialect not in self._for_dialect:
                self._for_dialect[dialect] = _native.Knowledge(self._loader.dialect(dialect))
            native = self._for_dialect[dialect]
        text, doubts = native.sql(self._asked(query, parameters, label), False, options)
        warn(doubts)
        return text

    def rewrite(
        self,
        query: str | None = None,
        parameters: Parameters = None,
        *,
        label: str | None = None,
        **options: Unpack[Options],
    ) -> str:
        """The query's rewriting, as DLGP."""
        return self._native.rewrite(self._asked(query, parameters, label), options)

    def explain(
        self,
        query: str | None = None,
        parameters: Parameters = None,
        *,
        answer: Sequence[object] = (),
        label: str | None = None,
        **options: Unpack[Options],
    ) -> Explanation:
        """A proof that the row is an answer, or why it is none. Without a row, the first answer is proved."""
        row: list[object] = [answer] if isinstance(answer, str) else list(answer)
        holds, text, json, svg = self._native.explain(self._asked(query, parameters, label), row, options)
        return Explanation(svg=svg, holds=holds, text=text, json=json)

    def check(self, **options: Unpack[Options]) -> None:
        """Tests the constraints and the equality rules, and raises `Inconsistent` with the witnesses if one is broken."""
        self._native.check(options)

    @overload
    def materialize(self, **options: Unpack[Options]) -> dict[str, int]: ...
    @overload
    def materialize(self, out: Place, **options: Unpack[Options]) -> int: ...
    def materialize(self, out: Place | None = None, **options: Unpack[Options]) -> dict[str, int] | int:
        """Writes every fact that follows, whole or not at all, and returns their number.

        The extension chooses SQLite (.db), DLGP or RDF, and with none it is a folder of CSV files.
        Without `out` nothing is written, and it returns the number for each predicate.
        """
        if out is None:
            counts: dict[str, int] = {}
            for name, count in self._native.count_facts(options):
                counts[name] = counts.get(name, 0) + count
            return counts
        count, caveats = self._native.materialize(out, options)
        warn(caveats)
        return count

    def compare(
        self,
        query: str | None = None,
        parameters: Parameters = None,
        *,
        label: str | None = None,
        strategies: Iterable[str] = _native.STRATEGIES,
        timeout: float = 5,
    ) -> Comparison:
        """Runs each strategy once, with nothing cached and for at most `timeout` seconds."""
        asked = self._asked(query, parameters, label)
        runs: list[Run] = []
        digests: set[int] = set()
        for strategy in strategies:
            try:
                answers, seconds = self._native.measure(asked, {"strategy": strategy, "timeout": timeout})
            except Unsupported as refusal:
                runs.append(Run(strategy, "refused", None, None, str(refusal).splitlines()[0]))
                continue
            if answers.limit:
                runs.append(Run(strategy, "incomplete", seconds, answers.count, answers.limit))
            else:
                runs.append(Run(strategy, "complete", seconds, answers.count, ""))
                digests.add(answers.digest())
        return Comparison(runs, agree=len(digests) <= 1)

    def learn(
        self,
        target: str | None = None,
        positive: object = None,
        negative: object = None,
        *,
        use: Iterable[str] = (),
        ignore: Iterable[str] = (),
        max_atoms: int | None = None,
        sufficiency: float | None = None,
        necessity: float | None = None,
        **options: Unpack[Options],
    ) -> Learned:
        """Induces rules for a target, or without one suggests rules that the data bears out.

        Args:
            target: The predicate to define.
            positive: A table or a CSV file of tuples that hold. By default, the target's own facts.
            negative: The same of tuples that do not. By default, all that is not known to hold.
            use: The only predicates that rules may use.
            ignore: Predicates that they may not use.
            max_atoms: The most atoms in a rule's body.
            sufficiency: The share of the positive examples to cover.
            necessity: The precision that a rule needs.
            options: At a `timeout`, the best rules so far are returned.
        """

        def examples(name: str, given: object) -> object:
            return given if given is None or isinstance(given, str | os.PathLike) else table_of(name, given)

        request = {
            "target": target,
            "positive": examples("positive", positive),
            "negative": examples("negative", negative),
            "used": [use] if isinstance(use, str) else list(use),
            "ignored": [ignore] if isinstance(ignore, str) else list(ignore),
            "max_atoms": max_atoms,
            "sufficiency": sufficiency,
            "necessity": necessity,
        }
        text, rules, notes = self._native.learn(request, options)
        warn(notes)
        return Learned(text, [Rule(*rule) for rule in rules])

    def dependencies(self, **options: Unpack[Options]) -> Picture:
        """The graph of rule dependencies."""
        return Picture(self._native.dependencies(options))

    def live(self, **options: Unpack[Options]) -> Live:
        """Reads the inputs again, as a knowledge base that can change. The options apply to each of its calls."""
        return Live(self._loader, options)

    def _asked(self, query: str | None, parameters: Parameters, label: str | None) -> _native.Asked:
        if query is not None:
            if not isinstance(query, str):
                raise TypeError(f"a query is a str, not a {type(query).__name__}")
            if label is not None:
                raise Error("give a query or a label, but not both")
            return query, dict(parameters or {})
        if parameters:
            raise Error("parameters go with the text of a query")
        labels = self._native.labels()
        if label is None and len(labels) == 1:
            return 0
        if label is not None and label in labels:
            return labels.index(label)
        wrong = "give a query or a label" if label is None else f"no query has the label `{label}`"
        raise Error(f"{wrong}\n  hint: the labels are {', '.join(self.labels[:20]) or 'none'}")
