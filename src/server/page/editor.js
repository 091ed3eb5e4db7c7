// The query box. Its own text is transparent: a copy that lies behind it has the colours, and the marks of errors.

import { Failure, call } from "./api.js";
import { notationOf, painted, tokens } from "./colours.js";
import { byId, failed, make } from "./dom.js";
import { expanded, labelOf } from "./names.js";

/** @typedef {{ start: number, end: number, className: string }} Mark */
/** @typedef {{ text: string, label?: string }} Offer */

const MOST_SUGGESTIONS = 10;
const PAUSE_MS = 350;

export const box = byId("query", HTMLTextAreaElement);
const marks = byId("marks", HTMLPreElement);
const list = byId("suggestions", HTMLUListElement);
const messages = byId("messages", HTMLDivElement);

/** @type {{ name: string, arity: number, label?: string, lower: string }[]} */
let vocabulary = [];
/** @type {Offer[]} */
let offers = [];
let chosen = 0;
let timer = 0;
let checking = new AbortController();

/** @type {(names: [string, number][]) => void} */
export function learn(names) {
  vocabulary = names.map(([name, arity]) => {
    const label = labelOf(expanded(name));
    return { name, arity, label, lower: `${label ?? ""}/${name}`.toLowerCase() };
  });
}

const notation = () => notationOf(box.value);

/** @type {(marked?: Mark[]) => void} */
function paint(marked = []) {
  const copy = new DocumentFragment();
  const cuts = marked.flatMap(({ start, end }) => [start, end]).sort((a, b) => a - b);
  let at = 0;
  // The space gives a mark at the very end something to lie on, and a last empty line its height.
  for (const { text, kind } of [...tokens(box.value, notation()), { text: " ", kind: "" }]) {
    const [first, last] = [at, at + text.length];
    for (const cut of [...cuts.filter((cut) => cut > first && cut < last), last]) {
      const piece = painted({ text: text.slice(at - first, cut - first), kind });
      const mark = marked.find(({ start, end }) => start <= at && at < end);
      if (cut > at) copy.append(mark ? make("mark", { className: mark.className }, piece) : piece);
      at = cut;
    }
  }
  marks.replaceChildren(copy);
  marks.scrollTop = box.scrollTop;
}

/** @type {(offset: number) => DOMRect} where a character of the query is on the screen */
function rectangleAt(offset) {
  const [walker, range] = [document.createTreeWalker(marks, NodeFilter.SHOW_TEXT), new Range()];
  for (let node = walker.nextNode(); node instanceof Text; node = walker.nextNode()) {
    if (offset < node.length) {
      range.setStart(node, offset);
      range.setEnd(node, offset + 1);
      break;
    }
    offset -= node.length;
  }
  return range.getBoundingClientRect();
}

/** @returns {string} the part of a name that is before the caret */
function typed() {
  const before = box.value.slice(Math.max(0, box.selectionStart - 300), box.selectionStart);
  return before.match(notation() === "graph" ? /[\p{L}\p{N}_]*$/u : /(<[^\s<>=]*|[?$]?[\p{L}\p{N}_:]*)$/u)?.[0] ?? "";
}

/** @type {(name: string, arity: number) => string | undefined} */
function spelt(name, arity) {
  const style = notation();
  if (style === "dlgp") return `${name}(`;
  if (style === "graph") return name.replace(/^<|>$/g, "");
  return arity > 2 ? undefined : /^<|:/.test(name) ? name : `<${name}>`;
}

/** @type {(next: Offer[], index?: number) => void} */
function offer(next, index = 0) {
  [offers, chosen] = [next, index];
  const item = (/** @type {Offer} */ { text, label }, /** @type {number} */ number) =>
    make(
      "li",
      {
        id: `offer${number}`,
        role: "option",
        ariaSelected: String(number === chosen),
        onmousedown: (event) => accept(event, text),
      },
      text,
      label ? make("span", { className: "faint" }, ` ${label}`) : "",
    );
  list.replaceChildren(...offers.map(item));
  list.hidden = !offers.length;
  box.setAttribute("aria-activedescendant", offers.length ? `offer${chosen}` : "");
}

/** @type {(asked: boolean) => void} */
function suggest(asked) {
  const part = typed();
  const wanted = part.toLowerCase().replace(/^</, "");
  const isVariable = /^[?$]/.test(part) || (notation() === "dlgp" && /^\p{Lu}/u.test(part));
  const fitting =
    asked || (wanted.length > 1 && !isVariable) ? vocabulary.filter(({ lower }) => lower.includes(wanted)) : [];
  // Names whose label or last segment starts so come first.
  const starts = (/** @type {string | undefined} */ text) => text?.startsWith(wanted);
  const leads = fitting.filter(({ lower }) => starts(lower) || starts(lower.split(/[<:/#]/).pop()));
  const found = [...new Set([...leads.slice(0, MOST_SUGGESTIONS), ...fitting.slice(0, MOST_SUGGESTIONS)])];
  const byText = new Map(found.map(({ name, arity, label }) => [spelt(name, arity), label]));
  const next = [...byText].flatMap(([text, label]) => (text && text !== part ? { text, label } : []));
  offer(next.slice(0, MOST_SUGGESTIONS));
  const [caret, frame] = [rectangleAt(box.selectionStart - part.length), box.getBoundingClientRect()];
  list.style.left = "0";
  list.style.left = `clamp(0px, ${caret.left - frame.left}px, 100% - ${list.offsetWidth + 1}px)`;
  list.style.top = `${caret.bottom - frame.top + 4}px`;
}

/** @type {(event: Event, text: string) => void} */
function accept(event, text) {
  event.preventDefault();
  box.setRangeText(text, box.selectionStart - typed().length, box.selectionEnd, "end");
  offer([]);
  changed();
}

/** @type {(place: import("./api.js").Place, className: string) => Mark} it covers the token at that place */
function markAt({ line, column }, className) {
  const lines = box.value.split("\n");
  const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")].join("\n");
  // What is missing at the end is marked right after the last word, where it can be seen.
  const start = Math.min(before.length, box.value.trimEnd().length);
  const [next] = tokens(box.value.slice(start), notation());
  const text = next?.kind ? next.text : (next?.text.match(/^([\p{L}\p{N}_]+|[^])/u)?.[0] ?? " ");
  return { start, end: start + text.length, className };
}

/** @type {(problems: unknown[], className: string) => void} */
function report(problems, className) {
  /** @type {Mark[]} */
  const marked = [];
  const lines = problems.map((problem) => {
    const line = Object.assign(failed(problem), { className });
    if (problem instanceof Failure && problem.place) {
      const mark = markAt(problem.place, className);
      const onclick = () => {
        box.setSelectionRange(mark.start, mark.end);
        box.focus();
        box.scrollTop += rectangleAt(mark.start).top - box.getBoundingClientRect().top - box.clientHeight / 2;
      };
      const place = `Line ${problem.place.line}, column ${problem.place.column}`;
      line.prepend(make("button", { className: "place", onclick }, place), ": ");
      marked.push(mark);
    }
    return line;
  });
  messages.replaceChildren(...lines);
  box.ariaInvalid = String(className === "error");
  paint(marked);
}

/** Colours the text at once, and has the server check it when the typing pauses. */
export function changed() {
  clearTimeout(timer);
  checking.abort();
  paint();
  const { signal } = (checking = new AbortController());
  const check = async () => {
    try {
      /** @type {import("./api.js").Diagnostic[]} */
      const warnings = box.value.trim() ? await call("check", { query: box.value }, signal) : [];
      report(
        warnings.map((warning) => new Failure(warning)),
        "warning",
      );
    } catch (error) {
      if (!signal.aborted) report([error], "error");
    }
  };
  timer = setTimeout(check, PAUSE_MS);
}

box.oninput = () => {
  changed();
  suggest(false);
};
box.onscroll = () => (marks.scrollTop = box.scrollTop);
box.onblur = box.onclick = () => offer([]);
box.onkeydown = (/** @type {KeyboardEvent} */ event) => {
  const step = { ArrowDown: 1, ArrowUp: offers.length - 1 }[event.key];
  if (event.ctrlKey && event.key === " ") {
    event.preventDefault();
    suggest(true);
  } else if (offers.length && step !== undefined) {
    event.preventDefault();
    offer(offers, (chosen + step) % offers.length);
  } else if (offers.length && ["Enter", "Tab"].includes(event.key) && !event.ctrlKey && !event.metaKey) {
    accept(event, offers[chosen].text);
  } else {
    offer([]);
  }
};
