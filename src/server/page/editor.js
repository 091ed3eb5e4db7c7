// The query box: completion, and errors marked in place by a copy of the text that lies behind it.

import { Failure, call } from "./api.js";
import { byId, failed, make, note } from "./dom.js";

const MOST_SUGGESTIONS = 10;
const PAUSE_MS = 350;

export const box = byId("query", HTMLTextAreaElement);
const marks = byId("marks", HTMLPreElement);
const list = byId("suggestions", HTMLUListElement);
const messages = byId("messages", HTMLDivElement);

/** @type {{ name: string, arity: number, lower: string }[]} */
let vocabulary = [];
/** @type {string[]} */
let offers = [];
let chosen = 0;
let timer = 0;
let checking = new AbortController();

/** @type {(names: [string, number][]) => void} */
export function learn(names) {
  vocabulary = names.map(([name, arity]) => ({ name, arity, lower: name.toLowerCase() }));
}

/** @returns {"graph" | "sparql" | "dlgp"} */
function notation() {
  if (box.value.trimStart().startsWith("<=")) return "graph";
  return /^(\s|#.*\n)*(select|ask|construct|prefix|base)[\s{*?]/i.test(box.value) ? "sparql" : "dlgp";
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

/** @type {(next: string[], index?: number) => void} */
function offer(next, index = 0) {
  [offers, chosen] = [next, index];
  const item = (/** @type {string} */ text, /** @type {number} */ number) =>
    make(
      "li",
      {
        id: `offer${number}`,
        role: "option",
        ariaSelected: String(number === chosen),
        onmousedown: (event) => accept(event, text),
      },
      text,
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
  // Names whose last segment starts so come first.
  const leads = fitting.filter(({ lower }) =>
    lower
      .split(/[<:/#]/)
      .pop()
      ?.startsWith(wanted),
  );
  const names = [...leads.slice(0, MOST_SUGGESTIONS), ...fitting.slice(0, MOST_SUGGESTIONS)].flatMap(
    ({ name, arity }) => spelt(name, arity) ?? [],
  );
  const caret = make("span", {}, "\u200b");
  marks.replaceChildren(box.value.slice(0, box.selectionStart - part.length), caret);
  list.style.left = `${Math.min(caret.offsetLeft, box.clientWidth - 240)}px`;
  list.style.top = `${caret.offsetTop - box.scrollTop + 24}px`;
  offer([...new Set(names)].filter((name) => name !== part).slice(0, MOST_SUGGESTIONS));
}

/** @type {(event: Event, text: string) => void} */
function accept(event, text) {
  event.preventDefault();
  box.setRangeText(text, box.selectionStart - typed().length, box.selectionEnd, "end");
  offer([]);
  checkSoon();
}

/** @type {(place: import("./api.js").Place) => void} */
function mark({ line, column }) {
  const lines = box.value.split("\n");
  const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")].join("\n");
  const rest = box.value.slice(before.length);
  const token = rest.match(/^([\p{L}\p{N}_:?]+|[^\n])/u)?.[0] ?? "";
  marks.replaceChildren(before, make("mark", {}, token || " "), `${rest.slice(token.length)}\n`);
  marks.scrollTop = box.scrollTop;
}

/** @returns {void} */
export function checkSoon() {
  clearTimeout(timer);
  checking.abort();
  marks.replaceChildren();
  const { signal } = (checking = new AbortController());
  const check = async () => {
    try {
      /** @type {string[]} */
      const warnings = box.value.trim() ? await call("check", { query: box.value }, signal) : [];
      messages.replaceChildren(...warnings.map((warning) => note(warning, "warning")));
      box.ariaInvalid = "false";
    } catch (error) {
      if (signal.aborted) return;
      const [message, place] = [failed(error), error instanceof Failure && error.place];
      if (place) {
        message.prepend(`Line ${place.line}, column ${place.column}: `);
        mark(place);
      }
      messages.replaceChildren(message);
      box.ariaInvalid = "true";
    }
  };
  timer = setTimeout(check, PAUSE_MS);
}

box.oninput = () => {
  suggest(false);
  checkSoon();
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
    accept(event, offers[chosen]);
  } else {
    offer([]);
  }
};
