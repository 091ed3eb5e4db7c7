"""Answer a query through an ontology on Spark, over Parquet files or the catalog's tables.

    python examples/spark.py --parquet DIR --master 'local[*]' -- rules.dlgp mappings.map --label NAME

What follows `--` goes to `piecewise sql`. The answers are printed, or written as Parquet with --out.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame, SparkSession


def quoted(name: str, mark: str) -> str:
    return mark + name.replace(mark, mark * 2) + mark


def add_parquet(spark: SparkSession, places: list[str]) -> None:
    """Each place is NAME=URL, or a local folder whose entries are tables."""
    for place in places:
        if Path(place).is_dir():
            entries = (entry for entry in Path(place).resolve().iterdir() if entry.name[0] not in "._")
            tables = {entry.stem: str(entry) for entry in entries if entry.is_dir() or entry.suffix == ".parquet"}
        else:
            name, _, url = place.partition("=")
            tables = {name: url}
        for name, url in tables.items():
            spark.read.parquet(url).createOrReplaceTempView(quoted(name, "`"))


def plan(spark: SparkSession, piecewise: str, arguments: list[str]) -> Any:
    """The rewriting for the tables that Spark has."""
    with tempfile.TemporaryDirectory() as folder:
        schema = Path(folder, "schema.sql")
        with schema.open("w", encoding="utf-8") as out:
            for name in sorted({table.name for table in spark.catalog.listTables()}):
                columns = (
                    " ".join(quoted(word, '"') for word in pair) for pair in spark.table(quoted(name, "`")).dtypes
                )
                print("CREATE TABLE", quoted(name, '"'), "(", ", ".join(columns), ");", file=out)
        command = [piecewise, "sql", "--dialect=spark", "--steps", f"--db={schema}", *arguments]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def saturate(spark: SparkSession, name: str, start: str, step: str) -> None:
    """Defines a recursive relation, semi-naively: each round sees only the rows of the last."""
    known = fresh = spark.sql(start).distinct().localCheckpoint()
    rounds = 0
    while step and not fresh.isEmpty():
        fresh.createOrReplaceTempView(name)
        # A checkpoint keeps the plan from growing with each round.
        fresh = spark.sql(step).subtract(known).localCheckpoint()
        known, rounds = known.union(fresh), rounds + 1
        if rounds % 8 == 0:
            # Each part of a union is a task in every later round. The shuffle merges them.
            known = known.distinct().localCheckpoint()
    known.createOrReplaceTempView(name)


def answers(spark: SparkSession, piecewise: str, arguments: list[str]) -> DataFrame:
    steps = plan(spark, piecewise, arguments)
    for recursion in steps["recursions"]:
        saturate(spark, **recursion)
    result = spark.sql(steps["select"])
    for recursion in steps["recursions"]:
        spark.catalog.dropTempView(recursion["name"])
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--master", help="by default, that of spark-submit")
    parser.add_argument("--parquet", action="append", default=[], metavar="DIR|NAME=URL")
    parser.add_argument("--piecewise", default="piecewise", metavar="PROGRAM")
    parser.add_argument("--out", metavar="URL", help="a new folder for the answers")
    parser.add_argument("arguments", nargs="+")
    options = parser.parse_args()
    builder = SparkSession.builder.appName("piecewise")
    spark = (builder.master(options.master) if options.master else builder).getOrCreate()
    add_parquet(spark, options.parquet)
    try:
        result = answers(spark, options.piecewise, options.arguments)
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
    if options.out:
        result.write.parquet(options.out)
        return
    escapes = str.maketrans({"\t": r"\t", "\n": r"\n", "\r": r"\r", "\\": r"\\"})
    print(*result.columns, sep="\t")
    for row in result.toLocalIterator():
        print(
            *(cell.hex().upper() if isinstance(cell, bytes) else str(cell).translate(escapes) for cell in row), sep="\t"
        )


if __name__ == "__main__":
    main()
