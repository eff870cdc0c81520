// Sentences on lots and batches. Names in them are buttons that find what they name.

import {button, joined} from "./dom.js";
import {number} from "./format.js";
import {delaysOf, earliestEnd} from "./waits.js";

// main.js listens for the event. `target` has a `lot`, a `recipe` or a `machine`.
function link(text, target) {
  return button("button.link", text, () => document.dispatchEvent(new CustomEvent("found", {detail: target})));
}

export const lotLink = lot => link(lot.name, {lot});
export const machineLink = machine => link(machine.name, {machine});
export const recipeLink = recipe => recipe && link(recipe, {recipe});
export const recipesOf = batch => batch.recipes.join(" + ");
export const fillOf = batch => `${Math.round(batch.fill)}%`;
export const stateOf = batch => (batch.start < 0 ? "running" : batch.isFixed ? "fixed" : "");

export function lotsOf(shop, batch, nameOf = lotLink) {
  return joined(batch.ops.map(op => [nameOf(op.lot), shop.hasRoutes ? ` (step ${op.number})` : ""]));
}

const CAUSES = { // By kind, the words that follow a length.
  machine: ({machine}) => ["waiting for ", machineLink(machine), ", which was busy"],
  calendar: ({machine}) => ["waiting for ", machineLink(machine), ", which was down, off shift or cold"],
  mates: ({lot}) => (lot ? ["waiting for batch mates, the last being ", lotLink(lot)] : "waiting for batch mates"),
  queue: ({machine}) => ["waiting for its turn at ", machineLink(machine)],
  price: ({then, now}) => `waiting for cheaper power (a mean price of ${number(now)}, not ${number(then)})`,
  solar: () => "waiting for cheaper power from the site's solar surplus",
  limit: () => "waiting for room under the power limit",
  peak: () => "waiting, to avoid a higher peak",
  fixed: ({machine}) => ["waiting for its fixed batch on ", machineLink(machine)],
  steady: () => "waiting, to keep its start from the schedule in force",
  other: () => "waiting, though a machine was free and power was no dearer",
  slow: ({machine}) => ["running on ", machineLink(machine), ", beyond its shortest duration"],
};

export function delayInWords(shop, delay) {
  const held = delay.isHeld ? "held back for a later step's queue-time limit, " : "";
  return [`${shop.clock.length(delay.length)} ${held}`, CAUSES[delay.kind](delay)];
}

// For a late lot: whether it could have been on time at all, and its longest delays.
export function whyLate(schedule, lot, count) {
  const {shop} = schedule, unavoidable = earliestEnd(schedule, lot) - lot.due;
  const delays = lot.ops.flatMap(op => delaysOf(schedule, op)).sort((a, b) => b.length - a.length).slice(0, count);
  const parts = delays.map(delay => [delayInWords(shop, delay), lot.ops.length > 1 ? ` (step ${delay.op.number})` : ""]);
  return [
    unavoidable > 0 && `It could not have been on time: without any wait it would be ${shop.clock.length(unavoidable)} late. `,
    parts.length > 0 && [unavoidable > 0 ? "It also spent " : "It spent ", joined(parts, "; "), "."],
  ];
}
