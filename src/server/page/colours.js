// Cuts text into tokens for colouring. Any text can be cut, and the tokens always add up to it.

import { make } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {"dlgp" | "sparql" | "graph" | "sql"} Notation */
/** @typedef {{ text: string, kind: string }} Token */

/** Longer text stays plain, so that typing and scrolling stay quick. */
const MOST_COLOURED = 40_000;

const IRI = /<[^\s<>"{}|^`]*>/u;
const LOCAL = /(?:[\p{L}\p{N}_\-/#~]|%[\da-fA-F]{2}|\.(?=[\p{L}\p{N}_]))*/u;
const NUMBER = /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/u;
const WORD = /[\p{L}_][\p{L}\p{N}_]*/u;
const DOUBLE_QUOTED = /"""[^]*?(?:"""|$)|"(?:[^"\\\n]|\\.)*"?/u;
const SINGLE_QUOTED = /'''[^]*?(?:'''|$)|'(?:[^'\\\n]|\\.)*'?/u;
const STRING = new RegExp(`(?:${DOUBLE_QUOTED.source}|${SINGLE_QUOTED.source})(?:@[a-zA-Z][a-zA-Z\\d-]*)?`, "u");

/** @type {(words: string) => RegExp} matches each of the words, in any case */
function anyOf(words) {
  const anyCase = words.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
  return new RegExp(`(?:${anyCase.trim().split(/\s+/).join("|")})(?![\\p{L}\\p{N}_])`, "u");
}

/** @type {(kinds: [string, RegExp][]) => { kinds: string[], pattern: RegExp }} the first that fits a place wins */
const grammar = (kinds) => ({
  kinds: kinds.map(([kind]) => kind),
  pattern: new RegExp(kinds.map(([, pattern]) => `(${pattern.source})`).join("|"), "gu"),
});

const GRAMMARS = {
  dlgp: grammar([
    ["comment", /%.*/u],
    ["string", STRING],
    ["iri", IRI],
    ["tag", /\[[^\]\n]*\]/u],
    ["keyword", /:-|[?!](?!=)|[@#][a-z_\d]+|(?:not|true|false)(?![\p{L}\p{N}_:])/u],
    ["iri", new RegExp(`(?:\\p{L}[\\p{L}\\p{N}_\\-]*)?:(?![-\\s])${LOCAL.source}`, "u")],
    ["variable", /[\p{Lu}_][\p{L}\p{N}_]*/u],
    ["iri", WORD],
    ["number", NUMBER],
  ]),
  sparql: grammar([
    ["comment", /#.*/u],
    ["string", STRING],
    ["iri", IRI],
    ["variable", /(?:[?$]|_:)[\p{L}\p{N}_]+/u],
    ["iri", /(?:\p{L}[\p{L}\p{N}_-]*)?:(?:[\p{L}\p{N}_%-]|\\.|\.(?=[\p{L}\p{N}_]))*/u],
    ["keyword", /[\p{L}_][\p{L}\p{N}_]*(?=\()/u],
    [
      "keyword",
      anyOf(`a as asc ask base bind by construct desc describe distinct exists false filter from graph group having
        in limit minus named not offset optional order prefix reduced select separator service true undef union
        values where`),
    ],
    ["", WORD],
    ["number", NUMBER],
  ]),
  graph: grammar([
    ["comment", /%.*/u],
    ["string", STRING],
    ["keyword", /<=|->|<-|and(?![\p{L}\p{N}_])/u],
    ["variable", /[?*][\p{L}\p{N}_]*/u],
    ["iri", WORD],
    ["number", NUMBER],
  ]),
  sql: grammar([
    ["comment", /--.*/u],
    ["string", /'(?:[^']|'')*'?/u],
    ["", /"[^"]*"|`[^`]*`/u],
    [
      "keyword",
      anyOf(`all and as asc attach between by case cast collate create cross desc distinct drop else end except
        exists from group having if in index is join left like limit materialized not null offset on or order over
        recursive select table temp then union values when where with`),
    ],
    ["", WORD],
    ["number", NUMBER],
  ]),
};

/** @type {(query: string) => Notation} */
export function notationOf(query) {
  if (query.trimStart().startsWith("<=")) return "graph";
  return /^(\s|#.*\n)*(select|ask|construct|describe|prefix|base)[\s{*?(<]/i.test(query) ? "sparql" : "dlgp";
}

/** @type {(text: string, notation: Notation) => Token[]} */
export function tokens(text, notation) {
  const { kinds, pattern } = GRAMMARS[notation];
  const found = [];
  let end = 0;
  for (const match of text.slice(0, MOST_COLOURED).matchAll(pattern)) {
    const kind = kinds[match.slice(1).findIndex((group) => group !== undefined)];
    found.push({ text: text.slice(end, match.index), kind: "" }, { text: match[0], kind });
    end = match.index + match[0].length;
  }
  return [...found, { text: text.slice(end), kind: "" }].filter((token) => token.text);
}

/** @type {(token: Token) => Child} */
export const painted = ({ text, kind }) => (kind ? make("span", { className: kind }, text) : text);

/** @type {(text: string, notation: Notation) => DocumentFragment} */
export function coloured(text, notation) {
  const fragment = new DocumentFragment();
  for (const token of tokens(text, notation)) fragment.append(painted(token));
  return fragment;
}
