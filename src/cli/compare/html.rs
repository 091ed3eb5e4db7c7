//! The comparison as one page that needs no script and no network.

use super::results::{Comparison, Entry};
use super::tables::{cells, headings};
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

const MEMORY_COLOUR: &str = "#7b6fb0";

/// One stretch of a stacked bar.
struct Part {
    size: f64,
    colour: &'static str,
}

fn time_parts(entry: &Entry) -> Vec<Part> {
    entry.median.phases.into_iter().zip(COLOURS).map(|(size, colour)| Part { size, colour }).collect()
}

fn memory_parts(entry: &Entry) -> Vec<Part> {
    vec![Part { size: entry.median.peak_bytes.unwrap_or(0) as f64 / 1e6, colour: MEMORY_COLOUR }]
}

pub(super) fn page(comparisons: &[Comparison]) -> String {
    let mut out = HEAD.to_owned() + "<p>Phases:";
    for (phase, colour) in Phase::ALL.iter().zip(COLOURS) {
        out += &format!(r#"<span class="key" style="background:{colour}"></span>{}"#, phase.name());
    }
    for comparison in comparisons {
        let class = if comparison.agree { "" } else { r#" class="alarm""# };
        out += &format!("\n<section><h2>{}</h2><p{class}>{}</p>\n", escape(&comparison.query), comparison.summary());
        out += r#"<div class="charts">"#;
        out += &chart("Time", "ms", &comparison.entries, time_parts);
        out += &chart("Peak memory", "MB", &comparison.entries, memory_parts);
        out += &format!("</div>\n<div class=\"scroll\">{}</div></section>", table(&comparison.entries));
    }
    out + "\n</html>\n"
}

fn table(entries: &[Entry]) -> String {
    let mut out = "<table><tr>".to_owned();
    for heading in headings() {
        out += &format!("<th>{heading}</th>");
    }
    for entry in entries {
        out += &format!("</tr>\n<tr title=\"{}\">", escape(&entry.median.note));
        for cell in cells(entry) {
            out += &format!("<td>{}</td>", escape(&cell));
        }
    }
    out + "</tr></table>"
}

/// Stacked bars, to the scale of the runs that finished, which one timeout would otherwise dwarf.
fn chart(title: &str, unit: &str, entries: &[Entry], parts: fn(&Entry) -> Vec<Part>) -> String {
    const LEFT: f64 = 185.0;
    const LENGTH: f64 = 250.0;
    const ROW_HEIGHT: usize = 22;
    let total = |entry: &Entry| parts(entry).iter().map(|part| part.size).sum::<f64>();
    let longest = entries.iter().filter(|entry| entry.median.is_complete()).map(total).fold(0.0, f64::max);
    let height = ROW_HEIGHT * entries.len();
    let mut out = format!("<figure><figcaption>{title}</figcaption>");
    out += &format!(r#"<svg role="img" aria-label="{title}" viewBox="0 0 570 {height}">"#);
    for (row, entry) in entries.iter().enumerate() {
        let top = ROW_HEIGHT * row + 3;
        let baseline = top + 12;
        let scale = LENGTH / longest.max(total(entry)).max(1e-9);
        let opacity = if entry.median.is_complete() { 1.0 } else { 0.3 };
        out += &format!(r#"<text x="{}" y="{baseline}" text-anchor="end">{}</text>"#, LEFT - 8.0, entry.variant.name());
        let mut x = LEFT;
        for Part { size, colour } in parts(entry) {
            let width = size * scale;
            out += &format!(
                r#"<rect x="{x:.1}" y="{top}" width="{width:.1}" height="16" fill="{colour}" opacity="{opacity}"/>"#
            );
            x += width;
        }
        let mut label = format!("{:.1} {unit}", total(entry));
        if !entry.median.is_complete() {
            label += &format!(", {}", escape(&entry.median.status));
        }
        out += &format!("<text x=\"{:.1}\" y=\"{baseline}\">{label}</text>\n", x + 6.0);
    }
    out + "</svg></figure>"
}
