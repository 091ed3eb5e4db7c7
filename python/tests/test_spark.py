import sqlite3
from collections import Counter

import piecewise
import piecewise.spark
import pytest
from pyspark.sql import DataFrame, SparkSession

QUERIES = [
    "?(Dish) :- dish(D), name(D, Dish), contains(D, N), nut(N).",
    "?(Dish, Price) :- dish(D), name(D, Dish), price(D, Price), not has_dairy(D).",
    "SELECT ?n (COUNT(?i) AS ?parts) { ?d a <dish> ; <name> ?n ; <contains> ?i } GROUP BY ?n",
    "SELECT ?n ?p { ?d <name> ?n OPTIONAL { ?d <price> ?p FILTER (?p < $most) } }",
]


@pytest.fixture(scope="module")
def spark(root, tmp_path_factory):
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    settings = {"sql.shuffle.partitions": 2, "ui.enabled": False, "ui.showConsoleProgress": False}
    settings |= {"driver.host": "127.0.0.1", "sql.warehouse.dir": tmp_path_factory.mktemp("warehouse")}
    for name, value in settings.items():
        builder = builder.config(f"spark.{name}", str(value))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        session = builder.getOrCreate()
    database = sqlite3.connect(":memory:")
    database.executescript((root / "sql/kitchen.sql").read_text())
    for table in ["item", "recipe", "menu", "label"]:
        rows = database.execute(f"SELECT * FROM {table}")
        names = [column[0] for column in rows.description]
        values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
        session.sql(f"SELECT * FROM VALUES {values} AS t ({', '.join(names)})").createTempView(table)
    database.close()
    yield session
    session.stop()


def literal(cell):
    return "NULL" if cell is None else f"{cell}D" if isinstance(cell, float) else repr(cell)


def test_a_cluster_gives_sqlites_answers(spark, kitchen, root):
    kb = piecewise.spark.load(spark, root / "examples/kitchen.dlgp", root / "mappings/kitchen.map")
    for query in QUERIES:
        parameters = {"most": 9} if "$" in query else {}
        frame, expected = kb.query(query, parameters), kitchen.query(query, parameters)
        assert isinstance(frame, DataFrame) and frame.columns == expected.columns
        assert Counter(map(tuple, frame.collect())) == Counter(expected), query
    assert {table.name for table in spark.catalog.listTables()} == {"item", "recipe", "menu", "label"}
    assert spark.conf.get("spark.sql.constraintPropagation.enabled") == "true"


def test_tables_are_predicates_without_mappings(spark):
    assert [tuple(row) for row in piecewise.spark.query(spark, "?(W) :- label(_, W).").collect()] == [("nuts",)]
