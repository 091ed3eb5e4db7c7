import random
import sqlite3
from collections import namedtuple
from datetime import date, datetime, timezone
from decimal import Decimal

import duckdb
import pandas
import piecewise
import polars
import pyarrow
import pytest
from piecewise import IRI

COLUMNS = {
    "i": [1, -(2**63)],
    "f": [2.5, float("inf")],
    "d": [Decimal("12.25"), Decimal("-0.001")],
    "b": [True, False],
    "day": [date(2024, 2, 29), date(1, 1, 1)],
    "local": [datetime.fromisoformat("2024-01-31T10:20:30.500"), datetime.fromisoformat("1999-12-31T00:00:00")],
    "zoned": [datetime(2024, 1, 31, 10, tzinfo=timezone.utc), datetime(2000, 1, 1, tzinfo=timezone.utc)],
    "s": ["007", "å\t\"'"],
}
ROWS = list(zip(*COLUMNS.values()))
ALL = "?(I,F,D,B,Day,Local,Zoned,S) :- t(I,F,D,B,Day,Local,Zoned,S)."
MAKERS = [lambda _: ROWS, pandas.DataFrame, polars.DataFrame, pyarrow.table]


def typed(rows):
    return sorted([(type(cell).__name__, cell) for cell in row] for row in rows)


@pytest.mark.parametrize("make", MAKERS)
def test_values_come_back_with_their_types(make):
    kb = piecewise.load(tables={"t": make(COLUMNS), "same": ROWS})
    assert typed(kb.query(ALL)) == typed(ROWS)
    assert len(kb.query("?(I) :- t(I,F,D,B,Day,Local,Zoned,S), same(I,F,D,B,Day,Local,Zoned,S).")) == 2
    for row in ROWS:
        assert kb.query("? :- t($c0,$c1,$c2,$c3,$c4,$c5,$c6,$c7).", {f"c{n}": cell for n, cell in enumerate(row)})


def test_answers_cross_to_each_library_with_their_types():
    answers = piecewise.load(tables={"t": ROWS}).query(ALL)
    types = ["int64", "double", "decimal128(38, 3)", "bool", "date32[day]", "timestamp[us]", "timestamp[us, tz=UTC]"]
    assert [str(field.type) for field in pyarrow.table(answers).schema] == [*types, "large_string"]
    assert sorted(answers.to_polars().rows()) == sorted(ROWS)
    frame = answers.to_pandas()
    assert sorted(frame.itertuples(index=False, name=None)) == sorted(ROWS)
    assert not any(dtype.name == "object" for dtype in frame.dtypes)
    assert duckdb.sql("SELECT sum(D), max(Day) FROM answers").fetchall() == [(Decimal("12.249"), date(2024, 2, 29))]


def test_unbound_and_mixed_columns_lose_nothing():
    kb = piecewise.load(text="p(a). p(b). n(a, 9007199254740993). m(a, 1). m(b, two). big(1.5). big(9007199254740993).")
    answers = kb.query("SELECT ?x ?n { ?x a <p> OPTIONAL { ?x <n> ?n } } ORDER BY ?x")
    assert list(answers) == [("a", 2**53 + 1), ("b", None)] and isinstance(answers[0][0], IRI)
    assert answers.to_pandas()["n"].tolist() == [2**53 + 1, pandas.NA]
    assert sorted(kb.query("?(V) :- m(_, V).").to_arrow()["V"].to_pylist()) == ["1", "two"]
    assert sorted(kb.query("?(V) :- big(V).").to_arrow()["V"].to_pylist()) == ["1.5", "9007199254740993"]
    assert kb.query("?(X) :- m(X, 2), p(X).").to_pandas().shape == (0, 1)


def test_a_null_means_what_it_does_in_a_database():
    queries = [
        "?(A) :- t(A,_,_).",
        "?(A,B) :- t(A,B,_).",
        "?(A) :- t(A,B,_), t(_,B,_).",
        "?(A) :- named(A,_).",
        "?(A) :- t(A,_,_), not t(_,_,A).",
    ]
    for seed in range(15):
        chance = random.Random(seed)
        rows = [tuple(chance.choice([None, 1, 2, 3]) for _ in range(3)) for _ in range(6)] + [(9, 9, 9)]
        database = sqlite3.connect(f"{seed}.db")
        with database:
            database.execute("CREATE TABLE t (a, b, c)")
            database.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
        database.close()
        sources = [
            {"db": f"{seed}.db"},
            {"tables": {"t": rows}},
            {"tables": {"t": polars.DataFrame(rows, orient="row")}},
        ]
        kbs = [piecewise.load(text="named(A,B) :- t(A,B,_).", **source) for source in sources]
        for query in queries:
            assert len({frozenset(kb.query(query)) for kb in kbs}) == 1, (rows, query)


def test_a_mapping_reads_a_frame_by_its_columns():
    frame = pandas.DataFrame({"id": [1, 2], "born": pandas.to_datetime(["2001-02-03", None])}, index=[7, 5])
    mapping = "born(<http://e/{id}>, {born}^^xsd:dateTime) <- SELECT id, born FROM people;"
    kb = piecewise.load(text={"people.map": mapping}, tables={"people": frame})
    assert list(kb.query("?(P, B) :- born(P, B).")) == [(IRI("http://e/1"), datetime.fromisoformat("2001-02-03"))]


def test_rows_may_have_many_shapes():
    pair = namedtuple("Pair", "a b")
    categories = pandas.DataFrame({"a": [1], "b": pandas.Categorical(["x"])})
    for table in [
        [[1, "x"]],
        [pair(1, "x")],
        [{"a": 1, "b": "x"}],
        iter([(1, "x")]),
        categories,
        duckdb.sql("SELECT 1, 'x'"),
    ]:
        assert list(piecewise.load(tables={"t": table}).query("?(A,B) :- t(A,B).")) == [(1, "x")]
    assert list(piecewise.load(text="q(X) :- t(X), p(X). p(a).", tables={"t": [IRI("a")]}).query("?(X) :- q(X).")) == [
        ("a",)
    ]
    assert not piecewise.load(text="q(X) :- t(X,_).", tables={"t": []}).query("?(X) :- q(X).")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ([(1, 2), (3,)], "row 2 has 1 values"),
        ([(object(),)], "is no value"),
        ([("\ud800",)], "surrogate"),
        ("edge.csv", "is no table"),
        (pyarrow.table({"tags": [[1]]}), "column `tags`"),
    ],
)
def test_a_bad_table_is_named(table, words):
    with pytest.raises(piecewise.Error, match=f"the table `t`: .*{words}"):
        piecewise.load(tables={"t": table})
