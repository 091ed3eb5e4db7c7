//! Denehy and Seitzer's reduced hypergraph: a vertex for each predicate, and a hyperedge for each rule.

use indexmap::IndexSet;

use super::KnowledgeBase;
use crate::logic::{Atom, Pred, Term};
use crate::syntax::DlgpWriter;
use crate::syntax::diagram::{Diagram, Edge, Node, Shape, Tone};

/// A rule leads from its head to its body. Its variables are numbered, the head's first, and
/// each edge lists those of its atom: that is the translation of the arguments.
pub(crate) fn hypergraph(kb: &KnowledgeBase) -> Diagram {
    let mut writer = DlgpWriter::for_messages(&kb.symbols, &kb.prefixes);
    let (mut nodes, mut edges, mut preds) = (Vec::new(), Vec::new(), IndexSet::<Pred>::new());
    for (number, rule) in kb.rules.iter().enumerate() {
        let vars: IndexSet<Term> = rule.head.iter().chain(&rule.body).flat_map(Atom::vars).map(Term::var).collect();
        let mut translation = |atom: &Atom| -> Vec<String> {
            let mut constant = |term| {
                kb.symbols.value(term).map_or("_".to_owned(), |value| writer.text(|writer| writer.value(&value)))
            };
            atom.terms
                .iter()
                .map(|&term| vars.get_index_of(&term).map_or_else(|| constant(term), |index| format!("#{}", index + 1)))
                .collect()
        };
        let mut label =
            rule.about.as_ref().and_then(|about| about.label.clone()).unwrap_or_else(|| format!("r{}", number + 1));
        for (atom, is_head) in
            rule.head.iter().map(|atom| (atom, true)).chain(rule.body.iter().map(|atom| (atom, false)))
        {
            if atom.pred.is_builtin() || atom.pred.is_calculation() {
                let (general, names) = (Atom::general(atom.pred, atom.terms.len()), translation(atom));
                label += &format!("\n{}", kb.writer().text(|writer| writer.atom(&general, &names)));
            }
            let Some(read) = atom.read() else { continue };
            let (vertex, dashed) = (kb.rules.len() + preds.insert_full(atom.pred.positive()).0, atom.pred.is_negated());
            let (from, to) = if is_head { (vertex, number) } else { (number, vertex) };
            edges.push(Edge {
                from,
                to,
                label: format!("{}({})", if dashed { "not " } else { "" }, translation(&read).join(",")),
                dashed,
            });
        }
        nodes.push(Node { label, shape: Shape::Box, tone: Tone::Plain, panel: 0 });
    }
    for pred in preds {
        let label = writer.text(|writer| writer.instance(pred, (0..kb.symbols.arity(pred)).map(|_| None)));
        nodes.push(Node { label, shape: Shape::Oval, tone: Tone::Marked, panel: 0 });
    }
    Diagram { panels: vec![String::new()], nodes, edges }
}
