//! Draws the tables of docs/performance.md as bars on a logarithmic scale.

use std::collections::HashMap;

struct Bar {
    name: String,
    /// How many times faster than its peer Piecewise was.
    speed: f64,
}

/// The cells of one row of a table, by their headings.
struct Row<'a>(HashMap<&'a str, &'a str>);

impl Row<'_> {
    /// The number that a cell starts with, as in `0.22 s, 58 MB`.
    fn number(&self, heading: &str) -> f64 {
        self.0[heading].split(' ').next().unwrap().parse().unwrap()
    }
}

/// The rows of the first table after a heading.
fn table<'a>(page: &'a str, heading: &str) -> Vec<Row<'a>> {
    let (_, section) = page.split_once(&format!("# {heading}\n")).unwrap();
    let is_a_row = |line: &&str| line.starts_with('|');
    let cells = |line: &'a str| line.trim_matches('|').split('|').map(str::trim);
    let lines: Vec<&str> = section.lines().skip_while(|line| !is_a_row(line)).take_while(is_a_row).collect();
    lines[2..].iter().map(|line| Row(cells(lines[0]).zip(cells(line)).collect())).collect()
}

fn bars(page: &str) -> Vec<Bar> {
    let mut bars = Vec::new();
    for heading in [
        "Queries on SQLite",
        "Queries on PostgreSQL",
        "Queries on MariaDB",
        "Analytical on SQLite",
        "Analytical on PostgreSQL",
        "NPD",
    ] {
        let rows = table(page, heading);
        let logarithms = rows.iter().map(|row| (row.number("By hand") / row.number("Piecewise")).ln());
        let speed = (logarithms.sum::<f64>() / rows.len() as f64).exp();
        bars.push(Bar { name: format!("{heading}, beside hand-written SQL"), speed });
    }
    for row in table(page, "Rewriting") {
        bars.push(Bar { name: format!("{}, beside Graal", row.0["Ontology"]), speed: row.number("Times faster") });
    }
    for row in table(page, "Materializing") {
        let speed = row.number("Nemo").min(row.number("clingo")) / row.number("Piecewise");
        bars.push(Bar { name: format!("{}, beside Nemo and clingo", row.0["Workload"]), speed });
    }
    for row in table(page, "Datalog") {
        bars.push(Bar { name: format!("{}, beside Ascent", row.0["Program"]), speed: row.number("Times faster") });
    }
    bars
}

/// The left end of the scale.
const LEAST_SPEED: f64 = 0.1;

fn x(speed: f64) -> f64 {
    450.0 + 110.0 * speed.max(LEAST_SPEED).log10()
}

pub fn svg(page: &str) -> String {
    let bars = bars(page);
    let bottom = 40 + 20 * bars.len();
    let height = bottom + 30;
    let mut lines = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="860" height="{height}" font-family="sans-serif" font-size="12">"#),
        r##"<rect width="100%" height="100%" fill="#fff"/>"##.to_owned(),
        r#"<text x="450" y="20" text-anchor="middle" font-weight="bold">Speed of Piecewise over that of its peer</text>"#.to_owned(),
    ];
    for speed in [0.1, 1.0, 10.0, 100.0, 1000.0] {
        let at = x(speed);
        lines.push(format!(r##"<path d="M{at:.0} 34V{bottom}" stroke="#bbb"/>"##));
        lines.push(format!(r#"<text x="{at:.0}" y="{}" text-anchor="middle">{speed}×</text>"#, bottom + 16));
    }
    for (Bar { name, speed }, top) in bars.into_iter().zip((40..).step_by(20)) {
        let left = x(speed.min(1.0));
        let right = x(speed.max(1.0));
        let colour = if speed < 1.0 { "#d55e00" } else { "#0072b2" };
        let label = if speed < LEAST_SPEED { format!("under {LEAST_SPEED}×") } else { format!("{speed:.1}×") };
        let baseline = top + 11;
        lines.push(format!(r#"<text x="330" y="{baseline}" text-anchor="end">{name}</text>"#));
        lines.push(format!(
            r#"<rect x="{left:.0}" y="{top}" width="{:.0}" height="14" fill="{colour}"/>"#,
            right - left
        ));
        lines.push(format!(r#"<text x="{:.0}" y="{baseline}">{label}</text>"#, right + 5.0));
    }
    lines.join("\n") + "\n</svg>\n"
}
