"""Answer a query through an ontology on Spark, over Parquet files or the catalog's tables.

    python examples/spark.py --parquet DIR --master 'local[*]' -- rules.dlgp mappings.map --label NAME

What follows `--` goes to `piecewise sql`. The answers are printed, or written as Parquet with --out.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from piecewise.spark import add_parquet, run_steps, schema
from pyspark.sql import DataFrame, SparkSession


def answers(spark: SparkSession, piecewise: str, arguments: list[str]) -> DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        tables = Path(folder, "schema.sql")
        tables.write_text(schema(spark), encoding="utf-8")
        command = [piecewise, "sql", "--dialect=spark", "--steps", f"--db={tables}", *arguments]
        return run_steps(spark, subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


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
