//! A small SQLite table joined with a large one in PostgreSQL.

use ::postgres::{Client, NoTls};

use crate::run::{finished, heading, piecewise, printed, row};

const ORDERS: usize = 2_000_000;
const MAPPINGS: &str = "flagged(<order/{id}>) <- SELECT id FROM flagged;
total(<order/{id}>, {total}) <- SELECT id, total FROM orders;
";

pub fn run() {
    let Ok(server) = std::env::var("PIECEWISE_POSTGRES") else {
        return println!("\nThe join across engines is skipped outside tests/with-postgres.");
    };
    let url = format!("{server}/orders?sslmode=disable");
    if Client::connect(&format!("{server}/postgres"), NoTls).unwrap().batch_execute("CREATE DATABASE orders").is_ok() {
        let fill = format!(
            "CREATE TABLE orders AS SELECT id, id % 977 AS total FROM generate_series(1, {ORDERS}) id;
             ALTER TABLE orders ADD PRIMARY KEY (id); ANALYZE"
        );
        Client::connect(&url, NoTls).unwrap().batch_execute(&fill).unwrap();
    }
    std::fs::write("orders.map", MAPPINGS).unwrap();
    std::fs::write("orders.dlgp", "?(X, T) :- total(X, T), flagged(X).").unwrap();
    heading("Across engines", &["Rows in SQLite", "Rows in PostgreSQL", "Piecewise"]);
    for count in [100, 10_000, 100_000] {
        let script = format!(
            "DROP TABLE IF EXISTS flagged; CREATE TABLE flagged (id INTEGER PRIMARY KEY);
             WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})
             INSERT INTO flagged SELECT i * {} FROM n",
            ORDERS / count
        );
        rusqlite::Connection::open("flagged.db").unwrap().execute_batch(&script).unwrap();
        let timing = finished(&mut piecewise(&format!("query orders.dlgp orders.map --db flagged.db --db {url}")));
        assert_eq!(printed(1).0, count);
        row(&[count.to_string(), ORDERS.to_string(), timing.to_string()]);
    }
}
