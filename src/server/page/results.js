// The views of one query: its answers, its rewriting, its SQL, and the strategies side by side.

import { call, post } from "./api.js";
import { openAside } from "./aside.js";
import { chart, measures } from "./chart.js";
import { coloured } from "./colours.js";
import { counted, failed, fill, make, note, paged, roving } from "./dom.js";
import { cellNode, iriOf, learnLabels, plain, spellings } from "./names.js";
import { proof } from "./proof.js";

/** @typedef {import("./api.js").Question} Question */
/** @typedef {import("./dom.js").Child} Child */
/** @typedef {import("./names.js").Cell} Cell */
/** @typedef {{ count: number, limit: string?, strategy: string, reason: string, caveats: string[], milliseconds: number, phases: [string, number][] }} Summary */

const MOST_SHOWN = 300_000;
const SECONDS_A_RUN = "5";

/** @type {(milliseconds: number) => string} */
const duration = (milliseconds) =>
  milliseconds < 1000 ? `${milliseconds.toFixed(1)} ms` : `${(milliseconds / 1000).toFixed(2)} s`;

/** @type {(limit: string?) => Child} */
const incomplete = (limit) =>
  limit ? note(`Incomplete: ${limit}. What is shown is right, but more may exist.`, "warning") : "";

/** How answers were last shown, which holds for the next query that has a chart. */
let preferredDisplay = "Table";

/** @type {(question: Question, format: string, signal: AbortSignal) => Promise<Child[]>} */
async function download(question, format, signal) {
  const href = URL.createObjectURL(await (await post("download", { ...question, format }, signal)).blob());
  make("a", { href, download: `answers.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return [];
}

/** @type {(question: Question, cells: Cell[], shown: Child[], isFirst: boolean) => HTMLElement} */
function answerRow(question, cells, shown, isFirst) {
  const why = make("button", { className: "plain faint", tabIndex: -1, title: "Show its proof" }, "why?");
  const data = shown.map((child) => make("td", {}, child));
  const row = make("tr", { tabIndex: isFirst ? 0 : -1 }, ...data, make("td", { className: "why" }, why));
  // Tab reaches only the names of the row that has the focus.
  const letTab = (/** @type {number} */ index) => row.querySelectorAll("a").forEach((link) => (link.tabIndex = index));
  letTab(-1);
  row.addEventListener("focusin", () => letTab(0));
  row.addEventListener("focusout", ({ relatedTarget }) => {
    if (!(relatedTarget instanceof Node && row.contains(relatedTarget))) letTab(-1);
  });
  row.onkeydown = (event) => {
    if (event.target === row && event.key === "Enter" && !event.ctrlKey && !event.metaKey) row.click();
  };
  row.onclick = (event) => {
    row.parentElement?.querySelector("[aria-current]")?.removeAttribute("aria-current");
    row.ariaCurrent = "true";
    if (!(event.target instanceof HTMLAnchorElement)) openAside(proof({ ...question, answer: cells.map(plain) }));
  };
  return row;
}

/** @type {(question: Question, columns: string[], rows: Cell[][], verdict: string) => HTMLElement} */
function answerTable(question, columns, rows, verdict) {
  /** @type {(page: Cell[][]) => HTMLElement} */
  const table = (page) => {
    const shown = (/** @type {Cell[]} */ cells) => (columns.length ? cells.map(cellNode) : [verdict]);
    const body = make("tbody", {}, ...page.map((cells, index) => answerRow(question, cells, shown(cells), !index)));
    roving(body, ["ArrowUp", "ArrowDown"]);
    const titles = [...columns, ""].map((title) => make("th", {}, title));
    const head = columns.length ? make("thead", {}, make("tr", {}, ...titles)) : "";
    return make("div", { className: "wide" }, make("table", {}, head, body));
  };
  const searched = (/** @type {Cell} */ cell) => (iriOf(cell) === undefined ? plain(cell) : spellings(plain(cell)));
  const hint = "Click a name for what is known of it. Click an answer, or press Enter on it, for its proof.";
  return make(
    "div",
    {},
    paged(rows, (cells) => cells.map(searched).join("\t"), table),
    rows.length ? note(hint) : "",
  );
}

/** @type {(table: HTMLElement, columns: string[], rows: Cell[][]) => Child[]} the table, and the charts if there are any */
function displays(table, columns, rows) {
  const numeric = measures(columns, rows);
  if (!numeric.length) return [table];
  const [place, charted] = [make("div"), chart(columns, rows, numeric)];
  const show = (/** @type {string} */ display) => {
    preferredDisplay = display;
    for (const button of buttons) button.ariaPressed = String(button.textContent === display);
    place.replaceChildren(display === "Table" ? table : charted(display));
  };
  const buttons = ["Table", "Bars", "Lines"].map((name) => make("button", { onclick: () => show(name) }, name));
  show(preferredDisplay);
  return [make("div", { className: "switch", role: "group", ariaLabel: "Show as" }, ...buttons), place];
}

/** @type {(question: Question, signal: AbortSignal) => Promise<Child[]>} */
export async function answers(question, signal) {
  /** @type {{ columns: string[], triples: boolean, rows: Cell[][], summary: Summary, labels: import("./names.js").Labels }} */
  const { columns, triples, rows, summary, labels } = await call("answers", question, signal);
  const [unlabelled, saving] = [learnLabels(labels), make("div")];
  const verdict = rows.length ? "true" : summary.limit ? "not known" : "false";
  const total = columns.length ? counted(summary.count, "answer") : verdict;
  const line = make(
    "span",
    { id: "summary" },
    make("strong", {}, total),
    ` in ${duration(summary.milliseconds)}, by ${summary.strategy}: ${summary.reason}.`,
  );
  const save = (/** @type {string} */ format) =>
    make(
      "button",
      { ariaLabel: `Download ${format}`, onclick: () => fill(saving, () => download(question, format, signal)) },
      `↓ ${format.toUpperCase()}`,
    );
  const formats = ["csv", "tsv", "json", ...(triples ? ["ttl"] : [])];
  const shown = columns.length || summary.limit ? rows : [[]];
  return [
    make("div", { className: "bar" }, line, make("span", { id: "downloads" }, ...formats.map(save))),
    saving,
    incomplete(summary.limit),
    ...summary.caveats.map((caveat) => note(caveat, "warning")),
    rows.length < summary.count
      ? note(`The first ${counted(rows.length, "answer")} are here; a download has them all.`, "warning")
      : "",
    ...displays(answerTable(question, columns, shown, verdict), columns, rows),
    unlabelled,
  ];
}

/** @type {(name: string, notation: import("./colours.js").Notation) => (question: Question, signal: AbortSignal) => Promise<Child[]>} */
export const listing = (name, notation) => async (question, signal) => {
  /** @type {{ text: string, limit: string? }} */
  const { text, limit } = await call(name, question, signal);
  const cut =
    text.length > MOST_SHOWN
      ? note(`This is the start of ${counted(text.length, "character")}; the command line prints them all.`, "warning")
      : "";
  const shown = coloured(text.slice(0, MOST_SHOWN), notation);
  return [incomplete(limit), cut, make("pre", { className: "panel", tabIndex: 0 }, shown)];
};

/** @type {(question: Question, signal: AbortSignal, strategies: string[]) => Promise<Child[]>} */
export async function comparison(question, signal, strategies) {
  await call("check", question, signal);
  /** @type {{ strategy: string, summary?: Summary, digest?: string, error?: unknown }[]} */
  const runs = [];
  // One at a time, so that they do not slow each other.
  for (const strategy of strategies) {
    const run = await call("measure", { ...question, strategy, timeout: SECONDS_A_RUN }, signal).catch((error) => ({
      error,
    }));
    signal.throwIfAborted();
    runs.push({ strategy, ...run });
  }
  const complete = runs.flatMap(({ summary, digest }) => (summary && !summary.limit ? [{ summary, digest }] : []));
  const longest = Math.max(...complete.map(({ summary }) => summary.milliseconds));
  const cells = runs.flatMap(({ strategy, summary, error }) => {
    const track = make("div", { className: "track" });
    if (!summary || summary.limit)
      return [
        make("span", {}, strategy),
        track,
        summary ? note(`incomplete: ${summary.limit}`, "warning") : failed(error),
      ];
    for (const [phase, time] of summary.phases) {
      track.appendChild(make("span", { className: phase, title: `${phase}: ${duration(time)}` })).style.width =
        `${(100 * time) / longest}%`;
    }
    return [
      make("span", {}, strategy),
      track,
      make("span", {}, `${duration(summary.milliseconds)}, ${counted(summary.count, "answer")}`),
    ];
  });
  const legend = (complete[0]?.summary.phases ?? []).map(([phase]) =>
    make("span", {}, make("span", { className: `swatch ${phase}` }), phase),
  );
  const agree = new Set(complete.map(({ digest }) => digest)).size === 1;
  const verdict = agree
    ? note(`The ${complete.length} that finished give the same answers.`, "")
    : note(complete.length ? "The answers differ. Did the data change meanwhile?" : "None finished.", "error");
  return [
    verdict,
    make("div", { className: "panel timings" }, ...cells),
    make("div", { className: "bar faint" }, ...legend),
    note(`Each runs once, with nothing cached, for at most ${SECONDS_A_RUN} seconds.`),
  ];
}
