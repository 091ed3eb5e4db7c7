//! The comparison as one page that needs no script and no network.

use std::fmt::Write;

use super::results::{Comparison, Entry};
use crate::reason::Phase;
use crate::syntax::diagram::escape;

/// One for each phase, from Okabe and Ito's palette for colour-blind readers.
const COLOURS: [&str; Phase::ALL.len()] = ["#999999", "#0072b2", "#56b4e9", "#e69f00", "#d55e00", "#009e73"];

const HEAD: &str = r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta name="generator" content="Piecewise comparison, format 1"><title>Strategies compared</title>
<style>
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
section { margin-top: 2.5rem } h2 { margin-bottom: 0 } .alarm { color: #d5321e; font-weight: bold }
.charts { display: flex; flex-wrap: wrap; gap: 0 2rem } figure { margin: .5rem 0; flex: 1 1 30rem } figcaption { font-weight: 600 }
svg { width: 100%; fill: currentColor; font-size: 13px } .key { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 1em }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .2rem .5rem; text-align: right; border-bottom: 1px solid #8884; white-space: nowrap } tr > :first-child { text-align: left }
</style>
<h1>Strategies compared</h1>
<p>Each run is a process of its own; the median run is shown. Times leave out reading the files. Faded bars did not finish.</p>
"#;

pub(super) fn page(comparisons: &[Comparison]) -> String {
    let mut out = HEAD.to_owned() + "<p>Phases:";
    Phase::ALL.iter().zip(COLOURS).for_each(|(phase, colour)| {
        _ = write!(out, r#"<span class="key" style="background:{colour}"></span>{}"#, phase.name())
    });
    for comparison in comparisons {
        let class = if comparison.agree { "" } else { r#" class="alarm""# };
        let _ = write!(
            out,
            "\n<section><h2>{}</h2><p{class}>{}</p>\n<div class=\"charts\">",
            escape(&comparison.query),
            comparison.summary()
        );
        chart(&mut out, "Time", "ms", &comparison.entries, |entry| {
            entry.median.phases.into_iter().zip(COLOURS).collect()
        });
        chart(&mut out, "Peak memory", "MB", &comparison.entries, |entry| {
            vec![(entry.median.peak_bytes.unwrap_or(0) as f64 / 1e6, "#7b6fb0")]
        });
        out += "</div>\n<div class=\"scroll\"><table><tr>";
        Entry::headings().iter().for_each(|heading| _ = write!(out, "<th>{heading}</th>"));
        for entry in &comparison.entries {
            let _ = write!(out, "</tr>\n<tr title=\"{}\">", escape(&entry.median.note));
            entry.cells().iter().for_each(|cell| _ = write!(out, "<td>{}</td>", escape(cell)));
        }
        out += "</tr></table></div></section>";
    }
    out + "\n</html>\n"
}

/// Stacked bars, to the scale of the runs that finished, which one timeout would otherwise dwarf.
fn chart(
    out: &mut String,
    title: &str,
    unit: &str,
    entries: &[Entry],
    parts: impl Fn(&Entry) -> Vec<(f64, &'static str)>,
) {
    const LEFT: f64 = 185.0;
    const LENGTH: f64 = 250.0;
    let total = |entry: &Entry| parts(entry).iter().map(|part| part.0).sum::<f64>();
    let longest = entries.iter().filter(|entry| entry.median.is_complete()).map(total).fold(0.0, f64::max);
    let _ = write!(
        out,
        r#"<figure><figcaption>{title}</figcaption><svg role="img" aria-label="{title}" viewBox="0 0 570 {}">"#,
        22 * entries.len()
    );
    for (entry, y) in entries.iter().zip((0..).step_by(22)) {
        let (scale, complete) = (LENGTH / longest.max(total(entry)).max(1e-9), entry.median.is_complete());
        let _ =
            write!(out, r#"<text x="{}" y="{}" text-anchor="end">{}</text>"#, LEFT - 8.0, y + 15, entry.variant.name());
        let mut x = LEFT;
        for (size, colour) in parts(entry) {
            let _ = write!(
                out,
                r#"<rect x="{x:.1}" y="{}" width="{:.1}" height="16" fill="{colour}" opacity="{}"/>"#,
                y + 3,
                size * scale,
                if complete { 1.0 } else { 0.3 }
            );
            x += size * scale;
        }
        let status = if complete { String::new() } else { format!(", {}", escape(&entry.median.status)) };
        let _ = writeln!(out, r#"<text x="{:.1}" y="{}">{:.1} {unit}{status}</text>"#, x + 6.0, y + 15, total(entry));
    }
    out.push_str("</svg></figure>");
}
