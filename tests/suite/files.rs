//! Files as people save them.

use crate::support::{Folder, rows};

/// The text with a byte-order mark, with CRLF, and in UTF-16 both ways round.
pub fn encodings(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    vec![text.into(), windows.clone().into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
}

#[test]
fn rules_mappings_scripts_and_tables_read_alike_in_every_encoding() {
    let folder = Folder::with(&[]);
    let files = [
        ("kb.DLGP", "% café\nq(X) :- p(X), seen(X).\n?(X) :- q(X).\n"),
        ("kb.map", "p({name}) <- SELECT name -- all\n FROM t;\n"),
        ("t.csv", "name;age\nZoë;7\nAl;8\n"),
        ("t.sql", "CREATE TABLE t (name);\nINSERT INTO t VALUES ('Zoë');\n"),
        ("seen.csv", "Zoë\n"),
    ];
    for variant in 0..4 {
        for (name, text) in files {
            folder.write(name, &encodings(text)[variant]);
        }
        for database in ["t.csv", "t.sql"] {
            assert_eq!(
                folder.run(&format!("query kb.DLGP kb.map --db {database} --facts seen.csv")).rows(),
                rows(["Zoë"])
            );
        }
    }
}

#[test]
fn a_lone_cr_ends_a_line_among_other_line_ends() {
    let folder = Folder::with(&[
        ("kb.cg", ";; cats\r[CAT:'Tom'].\n"),
        ("kb.obo", "format-version: 1.2\r[Term]\rid: X:1\ris_a: X:2\n"),
        ("kb.map", "p({a}) <- SELECT 1 AS a; -- one\rp({a}) <- SELECT 2 AS a;\n"),
        ("t.sql", "CREATE TABLE t (a);"),
        ("kb.ofn", "# cats\rPrefix(:=<http://e/>)\nOntology(\n# one\rClassAssertion(:Cat :tom)\n)\n"),
        (
            "kb.obda",
            "[MappingDeclaration] @collection [[\nmappingId m\rtarget <http://e/{a}> a <http://e/Cat> .\rsource SELECT 1 AS a\n]]\n",
        ),
        ("kb.q", "[QueryItem=\"cats\"]\rSELECT ?x\n{ ?x a <http://e/Cat> }\n"),
        ("bad.dlgp", "p(a).\np(b).\r\np(c).\rp(d) q.\n"),
    ]);
    assert_eq!(folder.run("query kb.ofn kb.obda kb.q --db t.sql").rows(), rows(["http://e/1", "http://e/tom"]));
    folder.run("check bad.dlgp").fails(1, &["bad.dlgp:4:6", "| p(d) q."]);
    assert_eq!(folder.run("query kb.cg -q '<= [CAT:?x]'").rows(), rows(["Tom"]));
    assert!(folder.run("convert kb.obo --to dlgp").text().contains("obo:X_2(X) :- obo:X_1(X)."));
    assert_eq!(folder.run("query kb.map --db t.sql -q '?(X) :- p(X).'").rows(), rows(["1", "2"]));
}

#[test]
fn what_cannot_be_read_is_named() {
    let folder =
        Folder::with(&[("ragged.csv", "a,b\n1,2\n3\n"), ("open.csv", "a,b\n1,\"2\n3,4\n"), ("not.db", "hello")]);
    folder.write("old.dlgp", b"p(\"caf\xe9\").");
    folder.run("check old.dlgp").fails(1, &["old.dlgp:1:7", "UTF-8"]);
    folder.run("check --db ragged.csv").fails(1, &["ragged.csv:3:1"]);
    folder.run("check --db open.csv").fails(1, &["open.csv:2:1", "quote"]);
    folder.run("check --db not.db").fails(1, &["not a SQLite database"]);
}

#[test]
fn converting_dlgp_keeps_its_statements() {
    let text = "@prefix e: <http://e/>\n[a] e:p(X,\"x\\n\"@en,2.5) :- q(X,_), not r(X), X < 3.\nX = Y :- s(X,Y).\n! :- q(X,X).\n?() :- <Q>(a).\n";
    assert_eq!(Folder::with(&[("kb.dlgp", text)]).run("convert kb.dlgp --to dlgp").text(), text);
}

#[test]
fn an_ambiguous_table_names_the_flag_that_settles_it() {
    let folder = Folder::with(&[]);
    let run = |flags: &str| folder.run(&format!("query --db 'å b/T.CSV' -q '?(N) :- t(N,P), P > 2.' {flags}"));
    for (bytes, flags) in [
        (&b"name,price\nZo\xeb,2.5\nAl,1\n"[..], "--encoding windows-1252"),
        ("name;price\nZoë;2,5\n;\n\nAl;1\n".as_bytes(), "--decimal comma"),
        ("name; price\nZoë; 1.002,5\nAl; 1\n".as_bytes(), "--decimal comma"),
        ("Prices\nname;price\nZoë;2.5\nAl;1\n".as_bytes(), "--skip-lines 1"),
        ("Prices,\r\n,\r\nname,price\r\nZoë,2.5\r\nAl,1\r\n".as_bytes(), "--skip-lines 2"),
    ] {
        folder.write("å b/T.CSV", bytes);
        run("").fails(1, &["T.CSV:", flags]);
        assert_eq!(run(flags).rows(), rows(["Zoë"]), "{flags}");
    }
}

#[test]
fn a_trigger_in_a_schema_hides_no_table_after_it() {
    let schema = "CREATE TABLE public.a (id integer);
        CREATE TRIGGER stamp BEFORE UPDATE ON public.a FOR EACH ROW EXECUTE FUNCTION public.stamp();
        CREATE TABLE public.b (id integer NOT NULL);
        CREATE TABLE public.c (id integer);";
    let folder = Folder::with(&[("schema.sql", schema), ("kb.map", "p({id}) <- SELECT id FROM b;")]);
    let run = folder.run("sql kb.map --db schema.sql --dialect postgres -q '?(X) :- p(X).'");
    assert!(run.text().contains("FROM b"), "{}", run.text());
}
