// The panel beside the views, for a proof or an individual. It keeps the trail of what it has shown.

import { byId, fill } from "./dom.js";

/** @typedef {{ load: (signal: AbortSignal) => Promise<import("./dom.js").Child[]>, individual?: string }} Page */

export const aside = byId("aside", HTMLElement);
const body = byId("aside-body", HTMLElement);
const [back, close] = ["back", "close"].map((id) => byId(id, HTMLButtonElement));

/** @type {Page[]} */
let trail = [];
let loading = new AbortController();
/** @type {Element?} what had the focus when the trail began */
let opener = null;

/** @returns {string | undefined} */
export const shownIndividual = () => trail.at(-1)?.individual;

/** @type {(pages: Page[]) => void} */
function show(pages) {
  const [page, hadFocus] = [pages.at(-1), aside.contains(document.activeElement)];
  trail = pages;
  loading.abort();
  const { signal } = (loading = new AbortController());
  [aside.hidden, back.hidden] = [!page, trail.length < 2];
  if (page) fill(body, () => page.load(signal));
  else body.replaceChildren();
  // The link or the button that had the focus is gone.
  const focused = page ? aside : opener;
  if (hadFocus && focused instanceof HTMLElement) focused.focus({ preventScroll: true });
  aside.dispatchEvent(new Event("turn"));
}

/** @type {(page: Page) => void} starts a new trail */
export function openAside(page) {
  opener = document.activeElement;
  show([page]);
}

/** @type {(page: Page) => void} */
export const leadOn = (page) => show([...trail, page]);

export const closeAside = () => show([]);

back.onclick = () => show(trail.slice(0, -1));
close.onclick = closeAside;
aside.onkeydown = (/** @type {KeyboardEvent} */ event) => {
  if (event.key === "Escape") closeAside();
};
