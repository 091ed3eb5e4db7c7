// The views of one query: its answers and their proofs, its rewriting, its SQL, and the strategies side by side.

import { call, post } from "./api.js";
import { branch, counted, failed, fill, make, note, paged, roving } from "./dom.js";

/** @typedef {import("./api.js").Question} Question */
/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{ count: number, limit: string?, strategy: string, reason: string, caveats: string[], milliseconds: number, phases: [string, number][] }} Summary */
/** @typedef {{ atom: string, reason: string, premises: number[], rule?: { text: string } }} Step */

const MOST_SHOWN = 300_000;
const SECONDS_A_RUN = "5";

/** @type {(milliseconds: number) => string} */
const duration = (milliseconds) =>
  milliseconds < 1000 ? `${milliseconds.toFixed(1)} ms` : `${(milliseconds / 1000).toFixed(2)} s`;

/** @type {(limit: string?) => Child} */
const incomplete = (limit) =>
  limit ? note(`Incomplete: ${limit}. What is shown is right, but more may exist.`, "warning") : "";

/** @type {(question: Question, answer: string[], signal: AbortSignal) => Promise<Child[]>} */
async function proof(question, answer, signal) {
  /** @type {{ holds: boolean, steps: Step[] }} */
  const { holds, steps } = await call("proof", { ...question, answer }, signal);
  let opened = 0;
  /** @type {(number: number) => HTMLElement} */
  const tree = (number) => {
    const { atom, reason, premises, rule } = steps[number];
    const title = [make("code", {}, atom), " ", make("span", { className: "faint", title: rule?.text ?? "" }, reason)];
    return branch(title, premises.length ? () => make("div", {}, ...premises.map(tree)) : undefined, opened++ < 60);
  };
  return [make("div", { className: "panel" }, make("h2", {}, holds ? "Proof" : "Why not"), tree(0))];
}

/** @type {(question: Question, format: string, signal: AbortSignal) => Promise<Child[]>} */
async function download(question, format, signal) {
  const href = URL.createObjectURL(await (await post("download", { ...question, format }, signal)).blob());
  make("a", { href, download: `answers.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return [];
}

/** @type {(question: Question, signal: AbortSignal) => Promise<Child[]>} */
export async function answers(question, signal) {
  /** @type {{ columns: string[], triples: boolean, rows: string[][], summary: Summary }} */
  const { columns, triples, rows, summary } = await call("answers", question, signal);
  const [aside, saving] = [make("div", { id: "proof", className: "aside", ariaLive: "polite" }), make("span")];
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
  /** @type {(cells: string[], index: number) => HTMLElement} */
  const row = (cells, index) => {
    const element = make(
      "tr",
      { tabIndex: index ? -1 : 0 },
      ...(cells.length ? cells : [verdict]).map((cell) => make("td", {}, cell)),
    );
    element.onkeydown = (event) => {
      if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) element.click();
    };
    element.onclick = () => {
      element.parentElement?.querySelector("[aria-current]")?.removeAttribute("aria-current");
      element.ariaCurrent = "true";
      fill(aside, () => proof(question, cells, signal));
    };
    return element;
  };
  /** @type {(page: string[][]) => HTMLElement} */
  const table = (page) => {
    const body = make("tbody", {}, ...page.map(row));
    roving(body, ["ArrowUp", "ArrowDown"]);
    return make("table", {}, make("thead", {}, make("tr", {}, ...columns.map((name) => make("th", {}, name)))), body);
  };
  const shown = columns.length || summary.limit ? rows : [[]];
  return [
    make("div", { className: "bar" }, line, ...["csv", "tsv", "json", ...(triples ? ["ttl"] : [])].map(save), saving),
    incomplete(summary.limit),
    ...summary.caveats.map((caveat) => note(caveat, "warning")),
    rows.length < summary.count
      ? note(`The first ${counted(rows.length, "answer")} are here; a download has them all.`, "warning")
      : "",
    make(
      "div",
      { className: "columns" },
      paged(shown, (cells) => cells.join("\t"), table),
      aside,
    ),
    shown.length ? note("Click an answer, or press Enter on it, for its proof.") : "",
  ];
}

/** @type {(name: string) => (question: Question, signal: AbortSignal) => Promise<Child[]>} */
export const listing = (name) => async (question, signal) => {
  /** @type {{ text: string, limit: string? }} */
  const { text, limit } = await call(name, question, signal);
  const cut =
    text.length > MOST_SHOWN
      ? note(`This is the start of ${counted(text.length, "character")}; the command line prints them all.`, "warning")
      : "";
  return [incomplete(limit), cut, make("pre", { className: "panel", tabIndex: 0 }, text.slice(0, MOST_SHOWN))];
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
    make("div", { className: "panel chart" }, ...cells),
    make("div", { className: "bar faint" }, ...legend),
    note(`Each runs once, with nothing cached, for at most ${SECONDS_A_RUN} seconds.`),
  ];
}
