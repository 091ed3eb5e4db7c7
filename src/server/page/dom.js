// Building blocks. Strings only ever become text nodes, so no value can turn into markup.

/** @typedef {Node | string} Child */

const PAGE = 200;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const element = document.getElementById(id);
  if (element instanceof type) return element;
  throw new Error(`the page lacks #${id}`);
}

/** @type {(text: string, className?: string) => HTMLElement} */
export const note = (text, className = "faint") => make("p", { className }, text);

/** @type {(error: unknown) => HTMLElement} */
export const failed = (error) => note(error instanceof Error ? error.message : String(error), "error");

/** @type {(number: number, noun: string) => string} */
export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/**
 * Shows what `work` gives, unless the place is given other work meanwhile.
 * @param {HTMLElement} place
 * @param {() => Promise<Child[]>} work
 * @returns {Promise<void>}
 */
export async function fill(place, work) {
  const waiting = note("Working…");
  place.replaceChildren(waiting);
  const children = await work().catch((error) => [error?.name === "AbortError" ? note("Stopped.") : failed(error)]);
  if (waiting.parentNode === place) place.replaceChildren(...children);
}

/**
 * A page of items at a time, with a filter, so that any number of them is quick.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => string} text what the filter looks in
 * @param {(page: T[]) => Child} show
 * @param {T[]} searched what the filter chooses among
 * @returns {HTMLElement}
 */
export function paged(items, text, show, searched = items) {
  let [matching, start] = [items, 0];
  const [body, position] = [make("div"), make("span", { className: "faint" })];
  const [back, next] = [
    make("button", { onclick: () => turn(start - PAGE) }, "Previous"),
    make("button", { onclick: () => turn(start + PAGE) }, "Next"),
  ];
  const filter = make("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  /** @type {(to: number) => void} */
  const turn = (to) => {
    start = to;
    const page = matching.slice(start, start + PAGE);
    [back.disabled, next.disabled] = [start === 0, start + PAGE >= matching.length];
    position.textContent = page.length
      ? `${start + 1}–${start + page.length} of ${matching.length.toLocaleString("en")}`
      : "nothing matches";
    body.replaceChildren(show(page));
  };
  filter.oninput = () => {
    const wanted = filter.value.toLowerCase();
    matching = wanted ? searched.filter((item) => text(item).toLowerCase().includes(wanted)) : items;
    turn(0);
  };
  turn(0);
  return make(
    "div",
    {},
    make("div", { className: "bar", hidden: searched.length < 15 }, filter, back, next, position),
    body,
  );
}

/**
 * A branch of a tree, whose children are made when it is first opened.
 * @param {Child[]} title
 * @param {(() => Child) | undefined} children none for a leaf
 * @param {boolean} open
 * @returns {HTMLElement}
 */
export function branch(title, children, open) {
  if (!children) return make("div", { className: "leaf" }, ...title);
  const details = make("details", { open }, make("summary", {}, ...title));
  const grow = () => details.open && details.children.length === 1 && details.append(children());
  details.ontoggle = grow;
  grow();
  return details;
}

/**
 * Lets arrow keys move among an element's children, of which one at a time takes Tab.
 * @param {HTMLElement} group
 * @param {[string, string]} keys for the one before and the one after
 * @returns {void}
 */
export function roving(group, keys) {
  group.onkeydown = (event) => {
    const from = event.target;
    if (!(from instanceof HTMLElement) || from.parentElement !== group) return;
    const to = {
      [keys[0]]: from.previousElementSibling,
      [keys[1]]: from.nextElementSibling,
      Home: group.firstElementChild,
      End: group.lastElementChild,
    }[event.key];
    if (!(to instanceof HTMLElement)) return;
    event.preventDefault();
    [from.tabIndex, to.tabIndex] = [-1, 0];
    to.focus();
  };
}
