"""Answers queries on Spark, over the tables of its catalog. No answer passes through the driver.

answers = piecewise.spark.query(spark, "?(X) :- person(X).", "rules.dlgp", "mappings.map")
"""

from __future__ import annotations

import json
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ._errors import warn
from ._knowledge import KnowledgeBase, Parameters, Place, loader_of
from ._options import LoadOptions, Options

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from typing_extensions import Unpack

__all__ = ["SparkKnowledgeBase", "add_parquet", "load", "query", "run_steps", "schema"]

# A recursion is a temporary view while it runs, and two queries may give theirs the same name.
_RECURSING = threading.Lock()
_ROUNDS_BETWEEN_MERGES = 8
_CONSTRAINT_PROPAGATION = "spark.sql.constraintPropagation.enabled"


class SparkKnowledgeBase:
    """Rules and mappings over a session's tables, as they were when it was loaded."""

    def __init__(self, spark: SparkSession, kb: KnowledgeBase) -> None:
        self._spark = spark
        self._kb = kb

    def query(
        self,
        query: str | None = None,
        parameters: Parameters = None,
        *,
        label: str | None = None,
        **options: Unpack[Options],
    ) -> DataFrame:
        """The certain answers. Recursions run now, and the rest when the DataFrame is used."""
        steps, doubts = self._kb._native.sql(self._kb._asked(query, parameters, label), True, options)
        warn(doubts)
        return run_steps(self._spark, steps)


def load(
    spark: SparkSession, *files: Place, text: str | Mapping[str, str] | None = None, **options: Unpack[LoadOptions]
) -> SparkKnowledgeBase:
    """Reads files and text as `piecewise.load` does, with the session's current catalog as the database."""
    loader = loader_of(files, text, options).script(schema(spark)).dialect("spark")
    return SparkKnowledgeBase(spark, KnowledgeBase(loader))


def query(
    spark: SparkSession,
    query: str | None,
    *files: Place,
    text: str | Mapping[str, str] | None = None,
    parameters: Parameters = None,
    label: str | None = None,
) -> DataFrame:
    """Loads, and answers one query."""
    return load(spark, *files, text=text).query(query, parameters, label=label)


def _quoted(name: str, mark: str) -> str:
    return mark + name.replace(mark, mark * 2) + mark


def add_parquet(spark: SparkSession, places: Iterable[str]) -> None:
    """Makes temporary views. Each place is NAME=URL, or a local folder whose entries are tables."""
    for place in places:
        if Path(place).is_dir():
            entries = (entry for entry in Path(place).resolve().iterdir() if entry.name[0] not in "._")
            tables = {entry.stem: str(entry) for entry in entries if entry.is_dir() or entry.suffix == ".parquet"}
        else:
            name, _, url = place.partition("=")
            tables = {name: url}
        for name, url in tables.items():
            spark.read.parquet(url).createOrReplaceTempView(_quoted(name, "`"))


def schema(spark: SparkSession) -> str:
    """A CREATE TABLE for each table and view of the current catalog."""
    statements = []
    for name in sorted({table.name for table in spark.catalog.listTables()}):
        columns = (" ".join(_quoted(word, '"') for word in pair) for pair in spark.table(_quoted(name, "`")).dtypes)
        statements.append("CREATE TABLE " + _quoted(name, '"') + f" ({', '.join(columns)});\n")
    return "".join(statements)


def run_steps(spark: SparkSession, steps: str | bytes) -> DataFrame:
    """Runs the JSON that `piecewise sql --dialect spark --steps` prints."""
    plan = json.loads(steps)
    if not plan["recursions"]:
        return spark.sql(plan["select"])
    with _RECURSING:
        # A checkpoint may keep constraints on columns that it lacks, and Spark then fails to plan its union.
        propagation = spark.conf.get(_CONSTRAINT_PROPAGATION) or "true"
        spark.conf.set(_CONSTRAINT_PROPAGATION, "false")
        try:
            for recursion in plan["recursions"]:
                _saturate(spark, recursion["name"], recursion["start"], recursion["step"])
            return spark.sql(plan["select"])
        finally:
            spark.conf.set(_CONSTRAINT_PROPAGATION, propagation)
            for recursion in plan["recursions"]:
                spark.catalog.dropTempView(recursion["name"])


def _saturate(spark: SparkSession, name: str, start: str, step: str) -> None:
    """Defines a recursive relation, semi-naively: each round sees only the rows of the last."""
    known = fresh = spark.sql(start).distinct().localCheckpoint()
    rounds = 0
    while step and not fresh.isEmpty():
        fresh.createOrReplaceTempView(name)
        # A checkpoint keeps the plan from growing with each round.
        fresh = spark.sql(step).subtract(known).localCheckpoint()
        known, rounds = known.union(fresh), rounds + 1
        if rounds % _ROUNDS_BETWEEN_MERGES == 0:
            # Each part of a union is a task in every later round. The shuffle merges them.
            known = known.distinct().localCheckpoint()
    known.createOrReplaceTempView(name)
