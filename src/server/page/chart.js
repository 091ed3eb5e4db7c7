// Answers as bars or as lines. Each answer is one bar or one point: nothing is added up here.

import { counted, make, note } from "./dom.js";
import { cellNode, cellText, plain } from "./names.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {import("./names.js").Cell} Cell */
/** @typedef {{ x: Cell, y: number, text: string, series: Cell }} Point */
/** @typedef {{ at: (cell: Cell) => number, ticks: { at: number, text: string }[] }} Axis it runs from 0 to 1 */

const MOST_BARS = 100;
const MOST_POINTS = 5000;
/** There are as many colours. */
const MOST_SERIES = 8;
const HEIGHT = 320;
/** The advance of a character in a tick's text. */
const CHARACTER = 7;
const LONGEST_TICK = 16;
const DATE = /^\d{4}-\d\d(-\d\d([T ]\d\d:\d\d.*)?)?$/;

/** @type {(cell: Cell) => boolean} */
const isNumber = (cell) => cell !== null && typeof cell === "object" && "number" in cell;

/** @type {(columns: string[], rows: Cell[][]) => number[]} the columns that can be measured: none, if there is no chart */
export function measures(columns, rows) {
  const isNumeric = (/** @type {number} */ column) =>
    rows.some((row) => row[column] !== null) && rows.every((row) => row[column] === null || isNumber(row[column]));
  return columns.length > 1 ? [...columns.keys()].filter(isNumeric) : [];
}

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => SVGElement} */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  element.append(...children);
  return element;
}

/** @type {(low: number, high: number, count: number, leastStep: number) => number[]} round numbers that span a range */
function roundNumbers(low, high, count, leastStep) {
  const rough = (high - low || Math.abs(high) || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10));
  const first = Math.floor(low / step);
  const length = Math.max(2, Math.ceil(high / step) - first + 1);
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(15)));
}

/** @type {(numbers: number[], count: number, spell: (number: number) => string) => Axis} */
function numberAxis(numbers, count, spell) {
  const leastStep = numbers.every(Number.isInteger) ? 1 : 0;
  const round = roundNumbers(Math.min(...numbers), Math.max(...numbers), count, leastStep);
  const at = (/** @type {number} */ number) => (number - round[0]) / (round[round.length - 1] - round[0]);
  return {
    at: (cell) => at(Number(plain(cell))),
    ticks: round.map((number) => ({ at: at(number), text: spell(number) })),
  };
}

/** @type {(cell: Cell) => number} a time without a zone is read as UTC, as a date is */
const moment = (cell) => Date.parse(plain(cell).replace(/[T ]([\d:.]+)$/, "T$1Z"));

/** @type {(cells: Cell[], width: number) => Axis} numbers and dates stand to scale, and other values in the answers' order */
function horizontalAxis(cells, width) {
  if (cells.every((cell) => isNumber(cell) && Number.isFinite(Number(plain(cell)))))
    return numberAxis(cells.map(plain).map(Number), Math.max(2, width / 100), String);
  const distinct = new Map(cells.map((cell) => [plain(cell), cell]));
  const areDates = cells.every((cell) => DATE.test(plain(cell)) && !Number.isNaN(moment(cell)));
  const places = new Map([...distinct].map(([key, cell], index) => [key, areDates ? moment(cell) : index]));
  const [low, high] = [Math.min(...places.values()), Math.max(...places.values())];
  const at = (/** @type {Cell} */ cell) => (high > low ? ((places.get(plain(cell)) ?? 0) - low) / (high - low) : 0.5);
  return { at, ticks: [...distinct.values()].map((cell) => ({ at: at(cell), text: cellText(cell) })) };
}

/** @type {(points: Point[], hue: (point: Point) => string, width: number) => SVGElement} */
function lines(points, hue, width) {
  const spell = (/** @type {number} */ number) =>
    number.toLocaleString("en", {
      notation: Math.abs(number) < 1e6 ? "standard" : "compact",
      maximumSignificantDigits: 12,
    });
  const vertical = numberAxis([0, ...points.map(({ y }) => y)], 5, spell);
  const left = 14 + CHARACTER * Math.max(...vertical.ticks.map(({ text }) => text.length));
  const [right, top, bottom] = [width - 16, 12, HEIGHT - 28];
  const horizontal = horizontalAxis(
    points.map(({ x }) => x),
    right - left,
  );
  const across = (/** @type {number} */ at) => left + at * (right - left);
  const up = (/** @type {number} */ at) => bottom - at * (bottom - top);

  const picture = shape("svg", { width, height: HEIGHT, role: "img", "aria-label": "Line chart" });
  for (const { at, text } of vertical.ticks) {
    picture.append(
      shape("line", { x1: left, x2: right, y1: up(at), y2: up(at), class: text === "0" ? "zero" : "" }),
      shape("text", { x: left - 8, y: up(at) + 4, "text-anchor": "end" }, text),
    );
  }
  let free = 0;
  for (const { at, text } of horizontal.ticks.sort((a, b) => a.at - b.at)) {
    const short = text.length > LONGEST_TICK ? `${text.slice(0, LONGEST_TICK - 1)}…` : text;
    const half = (short.length * CHARACTER) / 2;
    const x = Math.min(Math.max(across(at), half), width - half);
    if (x - half < free) continue;
    free = x + half + 12;
    picture.append(
      shape("line", { x1: across(at), x2: across(at), y1: bottom, y2: bottom + 5, class: "zero" }),
      shape("text", { x, y: HEIGHT - 8, "text-anchor": "middle" }, short),
    );
  }
  for (const className of new Set(points.map(hue))) {
    const placed = points
      .filter((point) => hue(point) === className)
      .map((point) => ({ point, cx: across(horizontal.at(point.x)), cy: up(vertical.at(point.text)) }))
      .sort((a, b) => a.cx - b.cx);
    const r = placed.length > 100 ? 1.5 : 3.5;
    const dots = placed.map(({ point, cx, cy }) =>
      shape("circle", { cx, cy, r }, shape("title", {}, `${cellText(point.x)}: ${point.text}`)),
    );
    const line = shape("polyline", { points: placed.map(({ cx, cy }) => `${cx},${cy}`).join(" ") });
    picture.append(shape("g", { class: className }, line, ...dots));
  }
  return picture;
}

/** @type {(points: Point[], hue: (point: Point) => string) => HTMLElement} */
function lineChart(points, hue) {
  const drawing = make("div", { className: "drawing" });
  const draw = () => drawing.clientWidth && drawing.replaceChildren(lines(points, hue, drawing.clientWidth));
  drawing.style.height = `${HEIGHT}px`;
  drawing.addEventListener("respell", draw);
  new ResizeObserver(draw).observe(drawing);
  return drawing;
}

/** @type {(points: Point[], hue: (point: Point) => string, hasSeries: boolean) => HTMLElement} */
function barChart(points, hue, hasSeries) {
  const [low, high] = [Math.min, Math.max].map((extreme) => extreme(0, ...points.map(({ y }) => y)));
  const percent = (/** @type {number} */ length) => `${(100 * length) / (high - low || 1)}%`;
  const rows = points.map((point) => {
    const bar = make("span", { className: `fill ${hue(point)}` });
    [bar.style.marginLeft, bar.style.width] = [percent(Math.min(point.y, 0) - low), percent(Math.abs(point.y))];
    const series = hasSeries ? make("span", { className: "faint" }, " · ", cellNode(point.series)) : "";
    const value = point.y.toLocaleString("en", Math.abs(point.y) < 1 ? { maximumSignificantDigits: 4 } : {});
    return make(
      "li",
      {},
      make("span", {}, cellNode(point.x ?? "(none)"), series),
      make("span", { className: "track" }, bar),
      make("span", { className: "amount", title: point.text }, value),
    );
  });
  return make("ul", { className: "bars", ariaLabel: "Bar chart" }, ...rows);
}

/** @type {(kind: string, rows: Cell[][], x: number, y: number, series: number) => Child[]} a series of -1 is none */
function drawn(kind, rows, x, y, series) {
  const all = rows.map((row) => ({
    x: row[x],
    y: row[y] === null ? NaN : Number(plain(row[y])),
    text: plain(row[y]),
    series: row[series] ?? "",
  }));
  const valued = all.filter((point) => Number.isFinite(point.y) && (kind === "Bars" || point.x !== null));
  const everySeries = [...new Map(valued.map((point) => [plain(point.series), point.series]))];
  const hues = new Map(everySeries.slice(0, MOST_SERIES).map(([key], index) => [key, `hue${index}`]));
  const hue = (/** @type {Point} */ point) => hues.get(plain(point.series)) ?? "";
  const points = kind === "Bars" ? valued.slice(0, MOST_BARS) : valued.filter(hue).slice(0, MOST_POINTS);

  const omissions = [];
  if (valued.length < all.length) omissions.push(`${counted(all.length - valued.length, "answer")} without a value`);
  if (kind === "Lines" && hues.size < everySeries.length)
    omissions.push(`all but the first ${MOST_SERIES} of ${everySeries.length} series`);
  if (points.length < (kind === "Bars" ? valued : valued.filter(hue)).length)
    omissions.push(`all but the first ${counted(points.length, "answer")}`);
  const warning = omissions.length ? note(`The chart leaves out ${omissions.join(", and ")}.`, "warning") : "";
  if (!points.length) return [warning];
  if (kind === "Bars") return [warning, barChart(points, hue, series >= 0)];
  const legend = everySeries
    .slice(0, MOST_SERIES)
    .map(([key, cell]) => make("span", {}, make("span", { className: `swatch ${hues.get(key)}` }), cellNode(cell)));
  return [warning, lineChart(points, hue), series >= 0 ? make("div", { className: "bar legend" }, ...legend) : ""];
}

/**
 * @param {string[]} columns
 * @param {Cell[][]} rows
 * @param {number[]} numeric the columns that `measures` gives
 * @returns {(kind: string) => HTMLElement} the chart as "Bars" or "Lines", with the columns that were last chosen
 */
export function chart(columns, rows, numeric) {
  // A grouped query lists its keys first. Where the first key repeats, the second tells the series apart.
  const value = numeric[numeric.length - 1];
  const keys = [...columns.keys()].filter((column) => column !== value);
  const repeats = new Set(rows.map((row) => plain(row[keys[0]]))).size < rows.length;
  /** @type {(choices: number[], chosen: number) => HTMLSelectElement} */
  const select = (choices, chosen) => {
    const option = (/** @type {number} */ column) =>
      make("option", { value: String(column), selected: column === chosen }, columns[column] ?? "none");
    return make("select", { onchange: () => draw() }, ...choices.map(option));
  };
  const selects = [
    select([...columns.keys()], keys[0]),
    select(numeric, value),
    select([-1, ...columns.keys()], repeats ? (keys[1] ?? -1) : -1),
  ];
  const controls = ["By", "Value", "Series"].map((title, index) => make("label", {}, `${title} `, selects[index]));
  const body = make("div");
  const panel = make("div", { id: "chart", className: "panel" }, make("div", { className: "bar" }, ...controls), body);
  let kind = "";
  const draw = () => {
    const [x, y, series] = selects.map((select) => Number(select.value));
    body.replaceChildren(...drawn(kind, rows, x, y, series));
  };
  return (chosen) => {
    kind = chosen;
    draw();
    return panel;
  };
}
