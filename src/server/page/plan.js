// The plan as a tree. Each part that one source runs stands in a frame of that source's colour.

import { call } from "./api.js";
import { coloured, painted, tokens } from "./colours.js";
import { counted, make, note } from "./dom.js";
import { expanded, name } from "./names.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{ source: number?, predicates: string[] }} Read a source of null is the files */
/** @typedef {{ in: "database", source: number, sql: string } | { in: "memory", why: string? } | { in: "reasoning", why: string, reads: Read[] }} Place */
/** @typedef {{ operator: string, place: Place?, inputs: Stage[] }} Stage one without a place runs with the one above */

const MOST_DRAWN = 300;
const MOST_NAMED = 12;
/** More inputs than this stand below each other. */
const MOST_ABREAST = 3;
const COLOURS = 8;

/** @type {(stage: Stage) => number} */
const size = (stage) => stage.inputs.reduce((sum, input) => sum + size(input), 1);

/** @type {(title: string, className: string, detail: Child[], remark?: string?) => HTMLElement} */
const box = (title, className, detail, remark) =>
  make(
    "div",
    { className: `operator ${className}` },
    make("strong", {}, title),
    detail.length ? make("code", {}, ...detail) : "",
    remark ? make("span", { className: "faint" }, remark) : "",
  );

/** @type {(operator: string, className: string, remark?: string) => HTMLElement} */
function operatorBox(operator, className, remark) {
  const [title, ...rest] = operator.split(" ");
  const detail = tokens(rest.join(" "), "sparql").map((token) => {
    if (token.kind === "iri" && token.text.startsWith("<")) return name(expanded(token.text));
    return ["variable", "string", "number"].includes(token.kind) ? painted(token) : token.text;
  });
  return box(title, className, detail, remark);
}

/** @type {(top: HTMLElement, inputs: HTMLElement[]) => HTMLElement} */
function tree(top, inputs) {
  const list = make("ul", {}, ...inputs.map((input) => make("li", {}, input)));
  return make(
    "div",
    { className: inputs.length > MOST_ABREAST ? "tree tall" : "tree" },
    top,
    inputs.length ? list : "",
  );
}

/** @type {(question: import("./api.js").Question, signal: AbortSignal) => Promise<Child[]>} */
export async function plan(question, signal) {
  /** @type {{ sources: string[], root: Stage }} */
  const { sources, root } = await call("plan", question, signal);
  /** @type {HTMLElement[]} */
  const statements = [];
  let drawn = 0;

  /** @type {(source: number?, caption: string, content: HTMLElement) => HTMLElement} */
  const frame = (source, caption, content) => {
    const title = source === null ? "the files" : sources[source];
    const className = `part ${source === null ? "" : `hue${source % COLOURS}`}`;
    const heading = make("h3", {}, title, " ", make("span", { className: "faint" }, caption));
    return make("section", { className, ariaLabel: title }, heading, content);
  };
  /** @type {(read: Read) => HTMLElement} */
  const reading = ({ source, predicates }) => {
    const names = [...new Set(predicates)];
    const detail = names.slice(0, MOST_NAMED).flatMap((iri, index) => [index ? ", " : "", name(iri)]);
    if (names.length > MOST_NAMED) detail.push(`, and ${names.length - MOST_NAMED} more`);
    return frame(source, source === null ? "give facts" : "gives rows", box("Read", "", detail));
  };
  /** @type {(stage: Stage) => HTMLElement} */
  const draw = ({ operator, place, inputs }) => {
    drawn++;
    const below = inputs.flatMap((input) => (drawn < MOST_DRAWN ? draw(input) : []));
    if (!place) return tree(operatorBox(operator, ""), below);
    if (place.in === "reasoning")
      return tree(operatorBox(operator, "own", `by reasoning, as ${place.why}`), place.reads.map(reading));
    if (place.in === "memory")
      return tree(operatorBox(operator, "own", place.why ? `in memory, ${place.why}` : "in memory"), below);
    const caption = `runs part ${statements.length + 1}`;
    statements.push(frame(place.source, caption, make("pre", {}, coloured(place.sql, "sql"))));
    return frame(place.source, caption, tree(operatorBox(operator, ""), below));
  };

  const [picture, operators] = [draw(root), size(root)];
  return [
    note("Rows flow upwards. A source runs what stands in its frame, and Piecewise runs the rest."),
    drawn < operators ? note(`Only ${drawn} of its ${counted(operators, "operator")} are drawn.`, "warning") : "",
    make("div", { id: "plan", className: "panel", tabIndex: 0 }, picture),
    make("div", { id: "statements" }, ...statements),
  ];
}
