//! The call that tells what is known of an individual.

use serde_json::{Value as Json, json};

use super::{cell, is_name, labels};
use crate::knowledge::KnowledgeBase;
use crate::logic::names::TYPE;
use crate::server::individual::{Group, Position, Terms, describe};
use crate::server::reply::{Replied, Reply};
use crate::server::request::bad;
use crate::server::workers::Work;
use crate::value::Value;

/// The page gets this many of a group's stated facts, and as many derived ones. The others are counted.
const MOST_LISTED: usize = 100;

pub(super) fn individual(work: Work) -> Replied {
    let iri = work.asked.get("iri")?.ok_or_else(|| bad("the parameter `iri` is missing"))?;
    let individual = iri.strip_prefix("_:").map_or_else(|| Value::iri(iri.to_owned()), Value::blank);
    // An earlier query may have added facts, such as an ontology's own triples, and this call adds rules.
    work.replica.reset();
    let description = describe(&mut work.replica.kb, individual, work.options, &work.budget.share(0.8));
    work.replica.reset();
    let description = description?;

    let (mut groups, mut iris) = (Vec::new(), vec![iri]);
    for (position, group) in &description.groups {
        let listed = group.stated.iter().take(MOST_LISTED).chain(group.derived.iter().take(MOST_LISTED));
        iris.extend(listed.flatten().filter(|value| is_name(value)).map(Value::text));
        iris.push(&position.predicate);
        groups.push(group_json(&work.replica.kb, position, group));
    }
    Reply::json(&json!({ "groups": groups, "gaps": description.gaps, "labels": labels(&work, iris) }))
}

fn group_json(kb: &KnowledgeBase, position: &Position, group: &Group) -> Json {
    let cells = |terms: &Terms| Json::from_iter(terms.iter().map(cell));
    let stated = group.stated.iter().take(MOST_LISTED).map(|terms| json!({ "terms": cells(terms) }));
    let derived = |terms: &Terms| json!({ "terms": cells(terms), "query": query_for(kb, &position.predicate, terms) });
    json!({
        "predicate": position.predicate,
        "place": position.place,
        "arity": position.arity,
        "facts": Vec::from_iter(stated.chain(group.derived.iter().take(MOST_LISTED).map(derived))),
        "count": group.stated.len() + group.derived.len(),
        "cut": group.is_cut,
    })
}

/// The Boolean query whose proof is that of a fact.
fn query_for(kb: &KnowledgeBase, predicate: &str, terms: &[Value]) -> String {
    let (predicate, terms) = match terms {
        [_, class] if predicate == TYPE && is_name(class) => (class.text(), &terms[..1]),
        _ => (predicate, terms),
    };
    let mut writer = kb.writer();
    let mut spell = |value: &Value| {
        if *value == Value::unbound() { "_".to_owned() } else { writer.text(|writer| writer.value(value)) }
    };
    let predicate = spell(&Value::iri(predicate));
    format!("? :- {predicate}({}).", Vec::from_iter(terms.iter().map(spell)).join(", "))
}
