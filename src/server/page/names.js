// Shows an IRI by its label, with its prefix, or in full, as the reader chooses. Its tooltip always has it in full.

import { byId, make, note } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{ found: [string, string][], cut: boolean }} Labels */
/** @typedef {{ iri: string } | { number: string } | string | null} Cell */

/** As `Prefixes::shorten` has it. */
const PLAIN_LOCAL = /^[\p{L}\p{N}_][\p{L}\p{N}_\-/#~%.]*(?<!\.)$/u;
const DECLARATION = /\bprefix\s+([\p{L}\p{N}_-]*):\s*<([^<>\s]+)>/giu;

export const naming = byId("naming", HTMLSelectElement);

/** @type {Map<string, string>} the namespace of each prefix of the files */
let namespaces = new Map();
/** The same, with the prefixes that the query declares. */
let inScope = namespaces;
/** @type {Map<string, string>} */
const labels = new Map();

/** @type {(prefixes: [string, string][]) => void} */
export function learnPrefixes(prefixes) {
  namespaces = new Map(prefixes);
}

/** @type {(query: string) => void} */
export function usePrefixesOf(query) {
  inScope = new Map(namespaces);
  for (const [, prefix, namespace] of query.matchAll(DECLARATION)) inScope.set(prefix, namespace);
}

/** @type {(given: Labels) => Child} a warning, if some are missing */
export function learnLabels({ found, cut }) {
  for (const [iri, label] of found) labels.set(iri, label);
  return cut ? note("Not all labels could be read, so some names show without theirs.") : "";
}

/** @type {(iri: string) => string | undefined} */
export const labelOf = (iri) => labels.get(iri);

/** @type {(iri: string) => string} */
export function prefixed(iri) {
  let [best, longest] = [iri, 0];
  for (const [prefix, namespace] of inScope) {
    if (namespace.length > longest && iri.startsWith(namespace) && PLAIN_LOCAL.test(iri.slice(namespace.length)))
      [best, longest] = [`${prefix}:${iri.slice(namespace.length)}`, namespace.length];
  }
  return best;
}

/** @type {(name: string) => string} the IRI of a name as DLGP writes it */
export function expanded(name) {
  if (name.startsWith("<")) return name.slice(1, -1);
  const colon = name.indexOf(":");
  const namespace = colon < 0 ? undefined : namespaces.get(name.slice(0, colon));
  return namespace === undefined ? name : namespace + name.slice(colon + 1);
}

/** @type {(iri: string) => string} */
export function shown(iri) {
  if (naming.value === "iris") return iri;
  return (naming.value === "labels" ? labels.get(iri) : undefined) ?? prefixed(iri);
}

/** @type {(element: HTMLElement) => void} */
function spell(element) {
  const iri = element.dataset.iri ?? "";
  element.textContent = shown(iri);
  element.classList.toggle("label", naming.value === "labels" && labels.has(iri));
}

/** @type {(iri: string, element?: HTMLElement) => HTMLElement} */
export function name(iri, element = make("span")) {
  element.classList.add("name");
  element.title = element.dataset.iri = iri;
  spell(element);
  return element;
}

/** @type {(iri: string) => HTMLElement} a name that opens what is known of it */
export const link = (iri) => name(iri, make("a", { href: `#${new URLSearchParams({ individual: iri })}` }));

/** @type {(cell: Cell) => string | undefined} */
export const iriOf = (cell) => (cell && typeof cell === "object" && "iri" in cell ? cell.iri : undefined);

/** @type {(cell: Cell) => string} the value as the command line takes it */
export function plain(cell) {
  if (cell === null || typeof cell === "string") return cell ?? "";
  return "iri" in cell ? cell.iri : cell.number;
}

/** @type {(cell: Cell) => string} */
export const cellText = (cell) => (iriOf(cell) === undefined ? plain(cell) : shown(plain(cell)));

/** @type {(cell: Cell) => Child} */
export const cellNode = (cell) => (iriOf(cell) === undefined ? plain(cell) : link(plain(cell)));

/** @type {(iri: string) => string} all that a filter should find a name by */
export const spellings = (iri) => `${iri}\t${prefixed(iri)}\t${labels.get(iri) ?? ""}`;

/** Spells every name on the page anew. A drawing that holds names gets the event `respell`. */
export function respell() {
  for (const element of document.querySelectorAll(".name")) if (element instanceof HTMLElement) spell(element);
  for (const drawing of document.querySelectorAll(".drawing")) drawing.dispatchEvent(new Event("respell"));
}
