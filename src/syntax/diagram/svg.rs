//! Draws a diagram as SVG. Panels are laid out apart, and stacked.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};
use unicode_width::UnicodeWidthStr;

use super::layout::{Point, lay_out};
use super::{Diagram, Edge, Node, Shape};

const MARGIN: f64 = 16.0;
const LINE: f64 = 16.0;
/// The advance of a 12-pixel monospace character.
const CHARACTER: f64 = 7.3;

/// Text that stays text in XML and HTML.
pub(crate) fn escape(text: &str) -> String {
    let legal: String = text
        .chars()
        .map(|c| if c.is_control() && !c.is_whitespace() || "\x0b\x0c".contains(c) { '\u{fffd}' } else { c })
        .collect();
    legal.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn size(node: &Node) -> Point {
    let width = node.label.lines().map(UnicodeWidthStr::width).max().unwrap_or(0) as f64 * CHARACTER;
    (
        width + if node.shape == Shape::Oval { 30.0 } else { 20.0 },
        node.label.lines().count().max(1) as f64 * LINE + 12.0,
    )
}

fn label_width(edge: &Edge) -> f64 {
    edge.label.width() as f64 * CHARACTER
}

/// The cells of a coarse grid that edge labels cover.
#[derive(Default)]
struct Covered(FxHashSet<(i64, i64)>);

impl Covered {
    /// Takes the first of the places where a label is clear of the others, or else the very first.
    fn take(&mut self, places: &[Point], width: f64) -> Point {
        let cells = |(x, y): Point| {
            let span =
                |middle: f64, size: f64| ((middle - size / 2.0) / 4.0) as i64..=((middle + size / 2.0) / 4.0) as i64;
            span(x, width.min(260.0)).flat_map(move |column| span(y, 9.0).map(move |row| (column, row)))
        };
        let free = places.iter().find(|&&place| cells(place).all(|cell| !self.0.contains(&cell)));
        let place = *free.unwrap_or(&places[0]);
        self.0.extend(cells(place));
        place
    }
}

/// The numbers of the nodes and the edges in one panel.
#[derive(Clone, Default)]
struct Members {
    nodes: Vec<usize>,
    edges: Vec<usize>,
}

impl Diagram {
    fn members(&self) -> Vec<Members> {
        let mut members = vec![Members::default(); self.panels.len()];
        for (number, node) in self.nodes.iter().enumerate() {
            members[node.panel].nodes.push(number);
        }
        for (number, edge) in self.edges.iter().enumerate() {
            members[self.nodes[edge.from].panel].edges.push(number);
        }
        members
    }

    /// How far each edge bends away from the earlier ones between the same nodes.
    fn bows(&self) -> Vec<f64> {
        let mut last = FxHashMap::<(usize, usize), f64>::default();
        let bow = |edge: &Edge| {
            *last.entry((edge.from.min(edge.to), edge.from.max(edge.to))).and_modify(|bow| *bow += 26.0).or_default()
        };
        self.edges.iter().map(bow).collect()
    }

    pub fn svg(&self) -> String {
        let sizes: Vec<Point> = self.nodes.iter().map(size).collect();
        let (mut centres, mut bends) = (vec![(0.0, 0.0); self.nodes.len()], vec![Vec::new(); self.edges.len()]);
        let (mut frames, mut width, mut top) = (String::new(), 2.0 * MARGIN, MARGIN);
        let bows = self.bows();
        for (title, Members { nodes, edges }) in self.panels.iter().zip(self.members()) {
            let local = |node: usize| nodes.partition_point(|&other| other < node);
            let pairs: Vec<_> =
                edges.iter().map(|&edge| (local(self.edges[edge].from), local(self.edges[edge].to))).collect();
            let widest = edges.iter().map(|&edge| label_width(&self.edges[edge])).fold(0.0, f64::max);
            let gap = (2.0 * widest).clamp(56.0, 260.0);
            let mut rooms: Vec<Point> = nodes.iter().map(|&node| sizes[node]).collect();
            for (&edge, &(from, to)) in edges.iter().zip(&pairs) {
                for end in [from, to] {
                    rooms[end].1 = rooms[end].1.max(sizes[nodes[end]].1 + 1.5 * bows[edge]);
                }
            }
            let layout = lay_out(&rooms, &pairs, gap);
            let place = |(x, y): Point| (x + 2.0 * MARGIN, y + top + 2.0 * MARGIN);
            for (&node, centre) in nodes.iter().zip(layout.centres) {
                centres[node] = place(centre);
            }
            for (&edge, route) in edges.iter().zip(layout.bends) {
                bends[edge] = route.into_iter().map(|ends| ends.map(place)).collect();
            }
            let (w, h) =
                (layout.size.0.max(title.width() as f64 * CHARACTER) + 2.0 * MARGIN, layout.size.1 + 2.0 * MARGIN);
            if !title.is_empty() {
                let _ = write!(
                    frames,
                    r##"<rect x="{MARGIN}" y="{top:.0}" width="{w:.0}" height="{h:.0}" rx="8" fill="none" stroke="#b6bfc9"/>"##
                );
                let _ = writeln!(
                    frames,
                    r##"<text x="{}" y="{:.0}" font-weight="bold">{}</text>"##,
                    2.0 * MARGIN,
                    top + 20.0,
                    escape(title)
                );
            }
            (width, top) = (width.max(w + 2.0 * MARGIN), top + h + MARGIN);
        }
        let mut out = format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{top:.0}" viewBox="0 0 {width:.0} {top:.0}" font-family="monospace" font-size="12" fill="#1c2430">
<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" orient="auto"><path d="M0 0L8 4L0 8z" fill="#556070"/></marker>
<rect width="100%" height="100%" fill="#fff"/>
{frames}"##
        );
        let mut covered = Covered::default();
        for ((edge, bends), bow) in self.edges.iter().zip(bends).zip(bows) {
            draw_edge(
                edge,
                [edge.from, edge.to].map(|node| (centres[node], sizes[node])),
                &bends,
                bow,
                &mut covered,
                &mut out,
            );
        }
        for (node, centre) in self.nodes.iter().zip(centres) {
            draw_node(node, centre, &mut out);
        }
        out + "</svg>\n"
    }
}

fn draw_node(node: &Node, (x, y): Point, out: &mut String) {
    let (width, height) = size(node);
    let (left, top, fill) = (x - width / 2.0, y - height / 2.0, node.tone.fill());
    let radius = if node.shape == Shape::Oval { r#"rx="999" ry="999""# } else { r#"rx="2""# };
    let _ = write!(
        out,
        r##"<rect x="{left:.0}" y="{top:.0}" width="{width:.0}" height="{height:.0}" {radius} fill="{fill}" stroke="#556070"/>"##
    );
    for (line, text) in node.label.lines().enumerate() {
        let baseline = top + 18.0 + LINE * line as f64;
        let _ = writeln!(out, r#"<text x="{x:.0}" y="{baseline:.0}" text-anchor="middle">{}</text>"#, escape(text));
    }
}

fn draw_edge(
    edge: &Edge,
    [(from, from_size), (to, to_size)]: [(Point, Point); 2],
    bends: &[[Point; 2]],
    bow: f64,
    covered: &mut Covered,
    out: &mut String,
) {
    let (path, places) = if edge.from == edge.to {
        let (x, y) = (from.0, from.1 - from_size.1 / 2.0);
        (format!("M{:.0} {y:.0}c-8 -20 32 -20 24 0", x - 12.0), vec![(x + 26.0, y - 4.0)])
    } else {
        let side = (to.0 - from.0).signum() / 2.0;
        let (start, end) = ((from.0 + side * from_size.0, from.1), (to.0 - side * to_size.0, to.1));
        let points: Vec<Point> = [start].into_iter().chain(bends.iter().flatten().copied()).chain([end]).collect();
        let bow = if bends.is_empty() { bow } else { 0.0 };
        let curve = |pair: &[Point]| {
            let [(a, b), (c, d)] = [pair[0], pair[1]];
            format!("C{:.0} {:.0} {0:.0} {:.0} {c:.0} {d:.0}", (a + c) / 2.0, b + bow, d + bow)
        };
        let along = |t: f64| {
            let (bulge, (x, y)) = (3.0 * t * (1.0 - t), points[1]);
            (
                start.0 + (x - start.0) * (bulge / 2.0 + t.powi(3)),
                start.1 + (y - start.1) * (bulge * t + t.powi(3)) + bulge * bow,
            )
        };
        let places = [0.5, 0.62, 0.38, 0.75, 0.25].map(along).into();
        (format!("M{:.0} {:.0}{}", start.0, start.1, points.windows(2).map(curve).collect::<String>()), places)
    };
    let dash = if edge.dashed { r#" stroke-dasharray="5 4""# } else { "" };
    let _ = writeln!(out, r##"<path d="{path}" fill="none" stroke="#556070"{dash} marker-end="url(#tip)"/>"##);
    if !edge.label.is_empty() {
        let middle = covered.take(&places, label_width(edge));
        let halo = r##"stroke="#fff" stroke-width="4" paint-order="stroke""##;
        let _ = writeln!(
            out,
            r#"<text x="{:.0}" y="{:.0}" text-anchor="middle" font-size="11" {halo}>{}</text>"#,
            middle.0,
            middle.1 - 4.0,
            escape(&edge.label)
        );
    }
}
