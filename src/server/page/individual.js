// What is known of an individual: its types, what it leads to, and what leads to it.

import { call } from "./api.js";
import { leadOn } from "./aside.js";
import { make, note } from "./dom.js";
import { cellNode, learnLabels, name, shown } from "./names.js";
import { proof } from "./proof.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {import("./names.js").Cell} Cell */
/** @typedef {{ terms: Cell[], query?: string }} Fact only a derived one has the query for its proof */
/** @typedef {{ predicate: string, place: number, arity: number, facts: Fact[], count: number, cut: boolean }} Group */

const TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
/** A group shows this many facts until more are asked for. */
const MOST_AT_FIRST = 8;
const UNNAMED = "Values that rules invent have no names, and are listed only for a property that has no other value.";

/** @type {(group: Group) => string} */
function sectionOf({ predicate, place, arity }) {
  if (arity > 2) return "Other facts";
  if (predicate === TYPE) return place === 0 ? "Types" : "Instances";
  return place === 0 ? "Properties" : "Pointed to by";
}

/** @type {(iri: string, group: Group) => string} the query for all the facts of a group */
function queryFor(iri, { predicate, place, arity }) {
  const isIllegal = (/** @type {string} */ letter) => letter <= " " || '<>"{}|^`\\'.includes(letter);
  const escaped = (/** @type {string} */ letter) =>
    isIllegal(letter) ? `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}` : letter;
  const [own, property] = [iri, predicate].map((text) => `<${[...text].map(escaped).join("")}>`);
  // Only SPARQL sees an ontology's own triples, and only DLGP can name a blank node.
  if (arity === 2 && (predicate === TYPE || !iri.startsWith("_:")))
    return `SELECT ?x { ${place === 0 ? `${own} ${property} ?x` : `?x ${property} ${own}`} }`;
  const terms = Array.from({ length: arity }, (_, index) => (index === place ? own : `X${index + 1}`));
  return `?(${terms.filter((term) => term !== own).join(", ")}) :- ${property}(${terms.join(", ")}).`;
}

/** @type {(cell: Cell) => Child} */
const term = (cell) => (cell === null ? make("em", { className: "faint" }, "something unnamed") : cellNode(cell));

/** @type {(group: Group, fact: Fact) => HTMLElement} */
function factItem({ place, arity }, { terms, query }) {
  const all = () => ["(", ...terms.flatMap((cell, index) => [index ? ", " : "", term(cell)]), ")"];
  const origin = query
    ? make(
        "button",
        {
          className: "origin derived",
          title: "Show its proof",
          onclick: () => leadOn(proof({ query, strategy: "auto" })),
        },
        "derived",
      )
    : make("span", { className: "origin" }, "stated");
  return make("li", {}, make("span", {}, ...(arity === 2 ? [term(terms[1 - place])] : all())), origin);
}

/** @type {(group: Group, askForAll: () => void) => HTMLElement} */
function groupItem(group, askForAll) {
  const { predicate, arity, facts, count, cut } = group;
  const items = facts.map((fact) => factItem(group, fact));
  const [list, footer] = [make("ul"), make("p", { className: "more" })];
  const showFirst = (/** @type {number} */ most) => {
    const listed = Math.min(most, items.length);
    list.replaceChildren(...items.slice(0, listed));
    footer.hidden = listed === count && !cut;
    footer.replaceChildren(
      make("span", { className: "warning" }, `${listed} of ${cut ? "more than " : ""}${count.toLocaleString("en")}`),
      listed < items.length
        ? make("button", { className: "plain", onclick: () => showFirst(Infinity) }, "Show more")
        : make("button", { className: "plain", onclick: askForAll }, "Ask for all"),
    );
  };
  showFirst(MOST_AT_FIRST);
  const title = predicate === TYPE && arity === 2 ? "" : make("h4", {}, name(predicate));
  return make("div", { className: "group" }, title, make("div", {}, list, footer));
}

/** @type {(iri: string, ask: (query: string) => void) => import("./aside.js").Page} */
export const individual = (iri, ask) => ({
  individual: iri,
  async load(signal) {
    /** @type {{ groups: Group[], gaps: string[], labels: import("./names.js").Labels }} */
    const { groups, gaps, labels } = await call("individual", { iri }, signal);
    const unlabelled = learnLabels(labels);
    groups.sort((a, b) => shown(a.predicate).localeCompare(shown(b.predicate)));
    const sections = ["Types", "Properties", "Pointed to by", "Instances", "Other facts"].flatMap((title) => {
      const members = groups.filter((group) => sectionOf(group) === title);
      const items = members.map((group) => groupItem(group, () => ask(queryFor(iri, group))));
      return items.length ? make("section", { ariaLabel: title }, make("h3", {}, title), ...items) : [];
    });
    return [
      make("h2", {}, name(iri)),
      shown(iri) === iri ? "" : make("p", { className: "faint full" }, make("code", {}, iri)),
      ...gaps.map((gap) => note(`Incomplete: ${gap}.`, "warning")),
      ...(sections.length || gaps.length ? sections : [note("Nothing is known of it.")]),
      sections.length ? note(UNNAMED, "footnote") : "",
      unlabelled,
    ];
  },
});
