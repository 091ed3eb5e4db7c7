"""Times the university's queries on DuckDB and on Spark, warm, from the rewriting to a Parquet file of answers."""

import importlib.util
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

FILES = ["university.dlgp", "university.map"]


def seconds(work: Callable[[str], object], label: str) -> str:
    times: list[float] = []
    while len(times) < 3 and max(times, default=0) < 30:
        start = time.perf_counter()
        work(label)
        times.append(time.perf_counter() - start)
    return f"{median(times):.2f} s"


def main(piecewise: str, sqlite_file: str, *labels: str) -> None:
    import duckdb
    from piecewise.spark import add_parquet
    from pyspark.sql import SparkSession

    sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
    import spark as example

    def printed(*arguments: str) -> str:
        return subprocess.run([piecewise, *arguments, *FILES], check=True, capture_output=True, text=True).stdout

    def on_duckdb(label: str) -> None:
        sql = printed("sql", "--dialect=duckdb", "--db=university.sql", "--label", label)
        database.sql(sql).write_parquet("duckdb.parquet")

    def on_spark(label: str) -> None:
        example.answers(spark, piecewise, [*FILES, "--label", label]).write.mode("overwrite").parquet("spark.parquet")

    database = duckdb.connect()
    database.execute(re.sub(r" REFERENCES \w+", "", Path("university.sql").read_text()))
    Path("parquet").mkdir(exist_ok=True)
    for table in Path().glob("*.tsv"):
        database.execute(f"COPY {table.stem} FROM '{table}' (DELIMITER '\t', HEADER false)")
        database.table(table.stem).write_parquet(f"parquet/{table.stem}.parquet")
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    builder = SparkSession.builder.master("local-cluster[2,1,2048]").config("spark.sql.shuffle.partitions", 2)
    spark = builder.config("spark.ui.enabled", False).config("spark.ui.showConsoleProgress", False).getOrCreate()
    add_parquet(spark, ["parquet"])
    for label in labels:
        times = [seconds(on_duckdb, label), seconds(on_spark, label)]
        expected = sorted(printed("query", "--db", sqlite_file, "--label", label).splitlines()[1:])
        for place in ["duckdb.parquet", "spark.parquet/*.parquet"]:
            found = sorted("\t".join(map(str, row)) for row in database.read_parquet(place).fetchall())
            assert found == expected, f"{place} has other answers to {label}"
        print("|", " | ".join([label, str(len(expected)), *times]), "|", flush=True)
    spark.stop()


if all(map(importlib.util.find_spec, ["duckdb", "piecewise", "pyspark"])):
    main(*sys.argv[1:])
else:
    print("\nDuckDB and Spark are skipped without the Python packages duckdb, piecewise and pyspark.")
