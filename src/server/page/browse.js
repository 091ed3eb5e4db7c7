// The views of the knowledge base: its hierarchy, its mappings, and the dependencies among its rules.

import { call } from "./api.js";
import { branch, counted, fill, make, note, paged } from "./dom.js";
import { expanded, name as named, spellings } from "./names.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{ rule: number, negated: boolean }} Neighbour */
/** @typedef {{ name: string, arity: number, below: Type[], isRoot: boolean }} Type */

/** @type {(vocabulary: [string, number][], ask: (query: string) => void) => Promise<Child[]>} */
export async function hierarchy(vocabulary, ask) {
  /** @type {{ lower: string, upper: string, arity: number }[]} */
  const inclusions = await call("hierarchy");
  /** @type {Map<string, Type>} */
  const types = new Map(
    vocabulary.map(([name, arity]) => [`${name}/${arity}`, { name, arity, below: [], isRoot: true }]),
  );
  for (const { lower, upper, arity } of inclusions) {
    const [child, parent] = [lower, upper].map((name) => types.get(`${name}/${arity}`));
    if (!child || !parent) continue;
    parent.below.push(child);
    child.isRoot = false;
  }
  // Equivalent types are below each other, so one of each such cycle must stand as a root.
  const all = [...types.values()].sort(
    (a, b) => Number(b.isRoot) - Number(a.isRoot) || b.below.length - a.below.length,
  );
  /** @type {Set<Type>} */
  const reached = new Set();
  for (const type of all) {
    if (reached.has(type)) continue;
    type.isRoot = true;
    const pending = [type];
    for (const next of pending) {
      if (!reached.has(next)) next.below.forEach((child) => pending.push(child));
      reached.add(next);
    }
  }
  const searched = (/** @type {Type} */ type) => spellings(expanded(type.name));
  let opened = 0;
  /** @type {(type: Type) => HTMLElement} */
  const tree = ({ name, arity, below }) => {
    const variables = Array.from({ length: arity }, (_, index) => `X${index + 1}`).join(", ");
    const button = make(
      "button",
      {
        className: "plain",
        title: "Ask for its instances",
        onclick: () => ask(`?(${variables}) :- ${name}(${variables}).`),
      },
      make("code", {}, named(expanded(name))),
    );
    const children = () => paged([...new Set(below)], searched, forest);
    return branch([button], below.length ? children : undefined, below.length > 0 && (opened += below.length) < 40);
  };
  /** @type {(page: Type[]) => HTMLElement} */
  const forest = (page) => make("div", {}, ...page.map(tree));
  /** @type {(title: string, members: Type[]) => HTMLElement} */
  const column = (title, members) => {
    const roots = members.filter((type) => type.isRoot);
    return make(
      "div",
      { className: "panel" },
      make("h2", {}, `${title} (${members.length.toLocaleString("en")})`),
      paged(roots, searched, forest, members),
    );
  };
  return [
    make(
      "div",
      { className: "columns" },
      column(
        "Types",
        all.filter((type) => type.arity === 1),
      ),
      column(
        "Relations",
        all.filter((type) => type.arity !== 1),
      ),
    ),
  ];
}

/** @returns {Promise<Child[]>} */
export async function mappings() {
  /** @type {{ label: string?, place: string, predicates: string[], text: string }[]} */
  const all = await call("mappings");
  /** @type {(mapping: (typeof all)[0]) => HTMLElement} */
  const card = ({ place, predicates, text }) =>
    make(
      "li",
      { className: "panel" },
      note(`${[...new Set(predicates)].join(", ")} · ${place}`),
      make("pre", {}, text.trimEnd()),
    );
  if (!all.length) return [note("There are no mappings. With a database, each table is the predicate of its name.")];
  return [
    paged(
      all,
      ({ label, predicates, text }) => `${label} ${predicates} ${text}`,
      (page) => make("ul", {}, ...page.map(card)),
    ),
  ];
}

/** @returns {Promise<Child[]>} */
export async function dependencies() {
  /** @type {{ rules: { name: string, text: string }[], drawn: boolean }} */
  const { rules, drawn } = await call("rules");
  const focus = make("div", { id: "neighbours", className: "aside", ariaLive: "polite", tabIndex: -1 });
  /** @type {(edge: Neighbour) => string} */
  const text = ({ rule, negated }) => `[${rules[rule].name}] ${rules[rule].text}${negated ? " (through not)" : ""}`;
  /** @type {(edge: Neighbour) => HTMLElement} */
  const item = (edge) =>
    make(
      "li",
      {},
      make("button", { className: "plain", onclick: () => show(edge.rule) }, make("code", {}, text(edge))),
    );
  /** @type {(title: string, edges: Neighbour[]) => HTMLElement} */
  const list = (title, edges) =>
    make(
      "div",
      { className: "panel" },
      make("h2", {}, title),
      paged(edges, text, (page) => make("ul", {}, ...page.map(item))),
    );
  /** @type {(rule: number) => Promise<void>} */
  const show = (rule) => {
    if (focus.contains(document.activeElement)) focus.focus();
    return fill(focus, async () => {
      /** @type {{ before: Neighbour[], after: Neighbour[] }} */
      const { before, after } = await call("dependencies", { rule: String(rule) });
      const chosen = make("pre", { className: "panel", ariaCurrent: "true" }, text({ rule, negated: false }));
      return [
        list(`Triggered by ${counted(before.length, "rule")}`, before),
        chosen,
        list(`Triggers ${counted(after.length, "rule")}`, after),
      ];
    });
  };
  if (!rules.length) return [note("There are no rules.")];
  await show(0);
  const picture = drawn
    ? make(
        "div",
        { className: "panel picture" },
        make("img", { src: "api/picture", alt: "The graph of rule dependencies" }),
      )
    : "";
  return [
    make(
      "div",
      { className: "columns" },
      list(
        counted(rules.length, "rule"),
        rules.map((_, rule) => ({ rule, negated: false })),
      ),
      focus,
    ),
    picture,
  ];
}
