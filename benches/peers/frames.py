"""Times the Python package: many answers into pandas beside the command that prints them, and single lookups."""

import importlib.util
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

FILES = ["university.dlgp", "university.map"]
MANY = "?(S,C) :- takes(S,C)."


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main(command: str, database: str) -> None:
    import pandas
    import piecewise

    def to_pandas() -> int:
        return len(piecewise.load(*FILES, db=database).query(MANY).to_pandas())

    def printed() -> None:
        with open("out.txt", "wb") as out:
            subprocess.run([command, "query", *FILES, "--db", database, "-q", MANY], stdout=out, check=True)

    count = to_pandas()
    ours, theirs = map(median, zip(*((seconds(to_pandas), seconds(printed)) for _ in range(9))))
    with open("out.txt", "rb") as out:
        assert sum(1 for _ in out) == 1 + count
    print(f"| {count} answers into pandas, loading included | {ours:.3f} s | {theirs:.3f} s | {ours / theirs:.2f} |")

    def lookups(name: str, kb: piecewise.KnowledgeBase, query: str, keys: list[object]) -> None:
        def look_up(key: object) -> None:
            assert list(kb.query(query, {"key": key}))

        print(f"| a lookup {name} | {1e3 * median(seconds(partial(look_up, key)) for key in keys):.2f} ms |  |  |")

    emails = sqlite3.connect(database).execute("SELECT email FROM person WHERE email IS NOT NULL LIMIT 500").fetchall()
    query = "?(N) :- email(P, $key), name(P, N)."
    lookups("in SQLite", piecewise.load(*FILES, db=database), query, [email for (email,) in emails])
    frame = pandas.DataFrame({"from": range(1_000_000), "to": range(1_000_000, 0, -1)})
    kb = piecewise.load(tables={"edge": frame})
    lookups("in a data frame of a million rows", kb, "?(X) :- edge(X, $key).", list(range(1, 501)))


if all(map(importlib.util.find_spec, ["pandas", "piecewise"])):
    main(*sys.argv[1:])
else:
    print("\nPython is skipped without the packages piecewise and pandas.")
