// A proof as a tree, or the account of why there is none.

import { call } from "./api.js";
import { branch, make } from "./dom.js";
import { learnLabels, link, name } from "./names.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{ is: "words", text: string } | { is: "predicate" | "individual", iri: string }} Part */
/** @typedef {{ atom: Part[], reason: Part[], by: string, premises: number[], rule?: { text: string }, mapping?: { text: string } }} Step */

/** So many steps are open at first. */
const MOST_OPEN = 60;

/** @type {(part: Part) => Child} */
function spelt(part) {
  // A line may break after the comma between two terms.
  if (part.is === "words") return part.text === "," ? ", " : part.text;
  return part.is === "individual" ? link(part.iri) : name(part.iri);
}

/** @type {(parameters: Record<string, string | string[]>) => import("./aside.js").Page} */
export const proof = (parameters) => ({
  async load(signal) {
    /** @type {{ holds: boolean, steps: Step[], labels: import("./names.js").Labels }} */
    const { holds, steps, labels } = await call("proof", parameters, signal);
    const unlabelled = learnLabels(labels);
    let opened = 0;
    /** @type {(number: number) => HTMLElement} */
    const tree = (number) => {
      const { atom, reason, by, premises, rule, mapping } = steps[number];
      const className = by === "fails" ? "reason error" : "reason faint";
      const title = [
        make("code", {}, ...atom.map(spelt)),
        " ",
        make("span", { className, title: (rule ?? mapping)?.text ?? "" }, ...reason.map(spelt)),
      ];
      const children = () => make("div", {}, ...premises.map(tree));
      return branch(title, premises.length ? children : undefined, opened++ < MOST_OPEN);
    };
    // The step of a Boolean query on one atom says nothing that the atom's own does not.
    const root = holds && !parameters.answer?.length && steps[0].premises.length === 1 ? steps[0].premises[0] : 0;
    return [make("h2", {}, holds ? "Proof" : "Why not"), make("div", { id: "proof" }, tree(root)), unlabelled];
  },
});
