import doctest
import os
import signal
import sqlite3
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import piecewise
import pytest
from piecewise import IRI

NUTS = [("Linguine al pesto",), ("Princess cake",), ("Vegetable korma",), ("Waldorf salad",)]
COUNTING = "n(0). n(Y) :- n(X), Y = X + 1."


def test_each_language_and_strategy_gives_the_answers(kitchen):
    answers = kitchen.query(label="nuts")
    assert (answers.columns, answers.complete, sorted(answers)) == (["Dish"], True, NUTS)
    assert sorted(kitchen.query("SELECT ?n { ?d a <dish> ; <name> ?n ; <contains> [ a <nut> ] }")) == NUTS
    comparison = kitchen.compare(label="nuts")
    assert comparison.agree and {run.answers for run in comparison if run.status == "complete"} == {4}
    graphs = piecewise.load(text={"pets.cg": '[CAT:Tom]->(NAME)->[TEXT:"Tom"].'})
    assert list(graphs.query("<= [CAT:?x]->(NAME)->[TEXT:$name].", {"name": "Tom"})) == [("Tom",)]


def test_a_boolean_query_is_true_or_false(paths):
    assert paths.query('? :- path("a", "c").') and not paths.query('ASK { "c" <path> "a" }')


@pytest.mark.parametrize("text", ['x"). secret(Y', "back\\", "line\nbreak\r", "$who % # <a> ''' \\u0022", "\0", ""])
def test_a_parameter_is_one_value_whatever_its_text(text):
    kb = piecewise.load(tables={"said": [(1, text), (2, "other")]})
    assert list(kb.query("?(N) :- said(N, $text). % and $not this", {"text": text})) == [(1,)]
    assert list(kb.query('SELECT $n { $n <said> $text FILTER ($text != "$text") }', {"text": text})) == [(1,)]


def test_a_wrong_parameter_is_an_error(paths):
    for parameters, words in [({"a": 1}, "`b` has no value"), ({"a": 1, "b": 1, "c": 1}, r"no \$c")]:
        with pytest.raises(piecewise.Error, match=words):
            paths.query("? :- path($a, $b).", parameters)
    with pytest.raises(piecewise.Error, match="no query can name"):
        paths.query("?(Y) :- path($a, Y).", {"a": IRI("a>, Y), edge(<b")})


def test_errors_have_the_commands_text(paths):
    with pytest.raises(piecewise.Error, match=r"text:1:\d+: expected"):
        piecewise.load(text="p(a) q(b).")
    with pytest.raises(piecewise.Error, match="no strategy `fast`"):
        paths.query("?(X) :- path(X, _).", strategy="fast")
    with pytest.raises(TypeError, match="stratagem"):
        paths.query("?(X) :- path(X, _).", stratagem="auto")
    with pytest.raises(piecewise.Inconsistent, match="X = tom"):
        piecewise.load(text="cat(tom). dog(tom). ! :- cat(X), dog(X).").check()


def test_warnings_point_at_the_caller(paths):
    with pytest.warns(piecewise.PiecewiseWarning, match="did you mean `path`") as caught:
        paths.query("?(X) :- paht(X, _).")
    assert caught[0].filename == __file__
    with pytest.warns(piecewise.IncompleteWarning):
        answers = piecewise.load(text=COUNTING).query("?(X) :- n(X).", strategy="materialize", max_facts=50)
    assert not answers.complete and (3,) in answers


def test_sql_runs_on_its_engine(kitchen, root):
    script = (root / "sql/kitchen.sql").read_text()
    lite, duck = sqlite3.connect(":memory:"), duckdb.connect()
    lite.executescript(script)
    duck.execute(script)
    assert sorted(lite.execute(kitchen.sql(label="nuts"))) == NUTS
    assert sorted(duck.execute(kitchen.sql(label="nuts", dialect="duckdb")).fetchall()) == NUTS
    lite.close()
    assert "almond" in piecewise.load(root / "examples/kitchen.dlgp").rewrite("?(X) :- nut(X).")


def test_explain_proves_or_says_why_not(paths):
    proof = paths.explain("?(X,Y) :- path(X,Y).", answer=("a", "c"))
    assert proof.holds and 'edge("b","c")' in str(proof) and proof.steps[0]["by"] == "query"
    assert not paths.explain("?(X,Y) :- path(X,Y).", answer=("c", "a"))


def test_materialize_writes_all_facts_but_never_over_an_input(paths):
    assert paths.materialize() == {"edge": 2, "path": 3}
    assert paths.materialize("all.db") == 5
    assert len(piecewise.load(db="all.db").query("?(X,Y) :- path(X,Y).")) == 3
    Path("kb.dlgp").write_text("p(a).")
    with pytest.raises(piecewise.Error, match="input"):
        piecewise.load("kb.dlgp").materialize("kb.dlgp")


def test_a_watch_follows_changes(paths):
    live = paths.live()
    watch = live.watch("?(Y) :- path($start, Y).", {"start": "a"})
    assert [(change.gained, change.row) for change in live.add("edge($x, 4).", {"x": "c"})] == [(True, (4,))]
    assert {change.row for change in live.retract('edge("b", "c").')} == {("c",), (4,)}
    assert list(watch) == list(live.query('?(Y) :- path("a", Y).')) == [("b",)]
    live.unwatch(watch)
    assert live.add('edge("b", 5).') == [] and len(paths.query('?(Y) :- path("a", Y).')) == 2


def test_several_databases_and_a_change_of_schema():
    for name, rows in [("shop", "(1), (2)"), ("crm", "(2), (3)")]:
        database = sqlite3.connect(f"{name}.db")
        database.executescript(f"CREATE TABLE person (id); INSERT INTO person VALUES {rows};")
    kb = piecewise.load(db={"shop": "shop.db", "crm": Path("crm.db")})
    assert list(kb.query("?(X) :- <shop.person>(X), <crm.person>(X).")) == [(2,)]
    database.executescript("CREATE TABLE pet (id); INSERT INTO pet VALUES (7);")
    database.close()
    assert list(kb.query("?(X) :- pet(X).")) == [(7,)]


def test_threads_share_one_knowledge_base(kitchen):
    def ask(number):
        return list(kitchen.query("?(N, M) :- name(_, N), N = $name, M = $m + 0.", {"name": "basil", "m": number}))

    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(ask, range(60))) == [[("basil", number)] for number in range(60)]


def test_ctrl_c_interrupts_a_query_while_other_threads_run():
    kb = piecewise.load(text=COUNTING)
    # The timer's thread can send the signal only if the query has let go of the GIL.
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        kb.query("?(X) :- n(X).", timeout=600)
    assert kb.query("? :- n(0).", strategy="goal")


def test_learning_takes_examples_from_memory():
    parents = [(number // 2, number) for number in range(2, 40)]
    kb = piecewise.load(tables={"parent": [(f"p{a}", f"p{b}") for a, b in parents]})
    learned = kb.learn("grand", [(f"p{number // 4}", f"p{number}") for number in range(4, 40)])
    assert [(rule.text, rule.support, rule.errors) for rule in learned] in (
        [("grand(X,Y) :- parent(X,Z), parent(Z,Y).", 36, 0)],
        [("grand(X,Y) :- parent(Z,Y), parent(X,Z).", 36, 0)],
    )
    assert "X = Y :- parent(X,Z), parent(Y,Z)." in [rule.text for rule in kb.learn()]


def test_the_wheel_has_the_command(root):
    command = Path(sysconfig.get_path("scripts"), "piecewise")
    inputs = [root / "examples/kitchen.dlgp", root / "mappings/kitchen.map", "--db", root / "sql/kitchen.sql"]
    run = subprocess.run([command, "query", *inputs, "--label", "nuts"], capture_output=True, text=True, check=True)
    assert sorted(run.stdout.splitlines()[1:]) == [name for (name,) in NUTS]
    compare = [command, "compare", *inputs, "--label", "nuts", "--repeat", "1", "--strategy", "auto"]
    assert "complete" in subprocess.run(compare, capture_output=True, text=True, check=True).stdout
    assert subprocess.run([command, "query", "absent.dlgp"], capture_output=True, check=False).returncode == 1


def test_no_other_package_is_needed():
    code = """
import sys
for name in ["pandas", "polars", "pyarrow", "numpy", "pyspark", "typing_extensions"]:
    sys.modules[name] = None
import piecewise, piecewise.spark
print(list(piecewise.load(tables={"p": [(1,)]}).query("?(X) :- p(X).")))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[(1,)]\n"


def test_the_documented_examples_run(root):
    Path("examples").symlink_to(root / "examples")
    results = [doctest.testmod(piecewise)]
    for page in ["README.md", "docs/python.md"]:
        text = (root / page).read_text().replace("\n```", "\n\n```")
        results.append(doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page, page, 0)))
    assert all(result.attempted > 0 and result.failed == 0 for result in results)
