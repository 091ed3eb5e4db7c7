"""Runs jobs on DuckDB or Spark for tests/suite/engines.rs: JSON in, JSON out.

A job is a folder with data.sql, the arguments of `piecewise sql` for each query, and whether Spark is
run through the command line of examples/spark.py.
"""

import contextlib
import decimal
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import duckdb

ENGINE, PIECEWISE, RESULTS = sys.argv[1:]


def text(cell):
    if cell is None:
        return None
    if isinstance(cell, decimal.Decimal):
        cell = int(cell) if cell % 1 == 0 else float(cell)
    if isinstance(cell, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", repr(cell))
    return cell.hex().upper() if isinstance(cell, (bytes, bytearray)) else str(cell)


def on_duckdb(database):
    def run(arguments):
        command = [PIECEWISE, "sql", "--dialect=duckdb", "--db=data.sql", *arguments]
        return database.execute(subprocess.run(command, check=True, capture_output=True).stdout.decode()).fetchall()

    return run


def on_spark(database, folder, through_command_line):
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
    import spark as example
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    settings = {"sql.shuffle.partitions": 2, "ui.enabled": False, "ui.showConsoleProgress": False}
    for name, value in {**settings, "driver.host": "127.0.0.1", "sql.codegen.wholeStage": False}.items():
        builder = builder.config(f"spark.{name}", value)
    spark = builder.getOrCreate()
    spark.catalog.setCurrentDatabase("default")
    for table in spark.catalog.listTables():
        spark.catalog.dropTempView(table.name)
    (folder / "parquet").mkdir()
    for (table,) in database.execute("SHOW TABLES").fetchall():
        database.table(f'"{table}"').write_parquet(str(folder / "parquet" / f"{table}.parquet"))
    example.add_parquet(spark, [str(folder / "parquet")])
    if not through_command_line:
        return lambda arguments: example.answers(spark, PIECEWISE, arguments).collect()

    # This way reads tables of the catalog, so that those are tried too.
    spark.sql(f"CREATE DATABASE stored LOCATION '{folder / 'stored'}'")
    spark.catalog.setCurrentDatabase("stored")
    for view in spark.catalog.listTables():
        spark.table(view.name).write.saveAsTable(f"stored.{view.name}")
        spark.catalog.dropTempView(view.name)

    def run(arguments):
        sys.argv[1:] = ["--piecewise", PIECEWISE, "--", *arguments]
        with contextlib.redirect_stdout(io.StringIO()) as out:
            example.main()
        return [line.split("\t") for line in out.getvalue().splitlines()[1:]]

    return run


def attempt(run, arguments):
    try:
        return {"Ok": [list(map(text, row)) for row in run(arguments)]}
    except Exception as error:  # noqa: BLE001
        return {"Err": f"{error} {getattr(error, 'stderr', '')}"[:3000]}


results = []
for folder, queries, through_command_line in json.load(sys.stdin):
    os.chdir(folder)
    database = duckdb.connect()
    database.execute(Path("data.sql").read_text())
    run = on_duckdb(database) if ENGINE == "duckdb" else on_spark(database, Path(folder), through_command_line)
    results.append([attempt(run, arguments) for arguments in queries])
Path(RESULTS).write_text(json.dumps(results))
