// The toolbar and the tabs. The URL's fragment holds the question, so that a link shares it.

import { call } from "./api.js";
import { aside, closeAside, leadOn, openAside, shownIndividual } from "./aside.js";
import { dependencies, hierarchy, mappings } from "./browse.js";
import { byId, counted, failed, fill, make, note, roving } from "./dom.js";
import { box, changed, learn } from "./editor.js";
import { individual } from "./individual.js";
import { learnLabels, learnPrefixes, naming, respell, usePrefixesOf } from "./names.js";
import { plan } from "./plan.js";
import { answers, comparison, listing } from "./results.js";

/** @typedef {import("./api.js").Question} Question */
/** @typedef {{ queries: { label: string?, text: string }[], vocabulary: [string, number][], prefixes: [string, string][], labels: import("./names.js").Labels, strategies: string[], strategy: string, notes: string[] }} Start */

const [saved, strategy, form] = ["saved", "strategy", "form"].map((id) => byId(id, HTMLSelectElement));
const [run, stop, share] = ["run", "stop", "share"].map((id) => byId(id, HTMLButtonElement));
const [tabs, view, notes] = ["tabs", "view", "notes"].map((id) => byId(id, HTMLElement));

/** @type {Start} */
const start = await call("start").catch((error) => {
  view.append(failed(error));
  throw error;
});

/** @type {Record<string, (question: Question, signal: AbortSignal) => Promise<import("./dom.js").Child[]>>} */
const QUERY_VIEWS = {
  Answers: answers,
  Rewriting: listing("rewriting", "dlgp"),
  SQL: listing("sql", "sql"),
  Plan: plan,
  Compare: (question, signal) => comparison(question, signal, start.strategies),
};
/** @type {typeof QUERY_VIEWS} */
const VIEWS = {
  ...QUERY_VIEWS,
  Hierarchy: () => hierarchy(start.vocabulary, ask),
  Mappings: mappings,
  Dependencies: dependencies,
};

let current = "Answers";
let running = new AbortController();

/** @returns {Question} */
const question = () => ({ query: box.value, strategy: strategy.value, form: form.value });

/** @returns {void} */
function remember() {
  const link = new URLSearchParams({ ...question(), view: current, names: naming.value });
  const iri = shownIndividual();
  if (iri !== undefined) link.set("individual", iri);
  history.replaceState(null, "", `#${link}`);
}

/** @type {(name: string) => Promise<void>} */
async function show(name) {
  current = name;
  closeAside();
  usePrefixesOf(box.value);
  for (const tab of tabs.querySelectorAll("button"))
    [tab.ariaSelected, tab.tabIndex] = tab.textContent === name ? ["true", 0] : ["false", -1];
  running.abort();
  const own = (running = new AbortController());
  [stop.disabled, view.ariaBusy, view.ariaLabel] = [false, "true", name];
  await fill(view, async () =>
    name in QUERY_VIEWS && !box.value.trim()
      ? [note("Write a query, or pick a type under Hierarchy.")]
      : VIEWS[name](question(), own.signal),
  );
  if (own === running) [stop.disabled, view.ariaBusy] = [true, "false"];
}

/** @type {(query: string, name?: string) => void} */
function ask(query, name = "Answers") {
  box.value = query;
  saved.selectedIndex = start.queries.findIndex(({ text }) => text === query);
  changed();
  show(name);
}

/** @returns {void} */
function follow() {
  const link = new URLSearchParams(location.hash.slice(1));
  strategy.value = start.strategies.find((name) => name === link.get("strategy")) ?? start.strategy;
  form.value = link.get("form") === "ucq" ? "ucq" : "compact";
  naming.value = ["prefixes", "iris"].find((name) => name === link.get("names")) ?? "labels";
  ask(
    link.get("query") ?? start.queries[0]?.text ?? "",
    Object.keys(VIEWS).find((name) => name === link.get("view")),
  );
  const iri = link.get("individual");
  if (iri !== null) openAside(individual(iri, ask));
}

learnPrefixes(start.prefixes);
learnLabels(start.labels);
learn(start.vocabulary);
const warnings = start.notes.map((text) => note(text, "warning"));
if (warnings.length > 1) {
  const title = `${counted(warnings.length, "warning")} on what was loaded, which may leave answers missing`;
  notes.append(make("details", {}, make("summary", { className: "warning" }, title), ...warnings));
} else {
  notes.append(...warnings);
}
start.queries.forEach(({ label }, index) => saved.append(make("option", {}, label ?? `query ${index + 1}`)));
if (!start.queries.length) saved.parentElement?.remove();
strategy.append(...start.strategies.map((name) => make("option", {}, name)));
tabs.append(...Object.keys(VIEWS).map((name) => make("button", { role: "tab", onclick: () => show(name) }, name)));
roving(tabs, ["ArrowLeft", "ArrowRight"]);

const queryView = () => (current in QUERY_VIEWS ? current : "Answers");
run.onclick = strategy.onchange = form.onchange = () => show(queryView());
stop.onclick = () => running.abort();
saved.onchange = () => ask(start.queries[saved.selectedIndex].text, queryView());
share.onclick = async () => {
  remember();
  // Only a secure origin has a clipboard.
  const copied = await navigator.clipboard?.writeText(location.href).then(
    () => true,
    () => false,
  );
  share.textContent = copied ? "Copied" : "It is in the address bar";
  setTimeout(() => (share.textContent = "Copy link"), 2000);
};
document.onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) run.click();
};
// With a modifier key, a name opens as any link does, in a page of its own.
document.onclick = (event) => {
  const { target, ctrlKey, metaKey, shiftKey } = event;
  if (!(target instanceof HTMLAnchorElement) || target.dataset.iri === undefined) return;
  if (ctrlKey || metaKey || shiftKey) return;
  event.preventDefault();
  (aside.contains(target) ? leadOn : openAside)(individual(target.dataset.iri, ask));
};
naming.onchange = () => {
  respell();
  remember();
};
aside.addEventListener("turn", remember);
window.onhashchange = follow;
follow();
