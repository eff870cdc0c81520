// Sentences on lots and batches. Names in them are buttons that find what they name.

import {button, joined} from "./dom.js";
import {number} from "./format.js";
import {addedUp, delaysOf, earliestEnd} from "./waits.js";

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
  machine: ({machine}) => ["waiting for ", machineLink(machine)],
  downtime: ({machine}) => ["waiting for ", machineLink(machine), " to be back from downtime"],
  shift: ({machine}) => ["waiting for a shift at ", machineLink(machine)],
  cold: ({machine}) => ["waiting for ", machineLink(machine), " to heat up"],
  mates: () => "waiting for batch mates",
  queue: ({machine}) => ["waiting for its turn at ", machineLink(machine)],
  price: () => "waiting for cheaper power",
  solar: () => "waiting for cheaper power from the site's solar surplus",
  limit: () => "waiting for room under the power limit",
  peak: () => "waiting, to avoid a higher peak",
  fixed: ({machine}) => ["waiting for its fixed batch on ", machineLink(machine)],
  steady: () => "waiting, to keep its start from the schedule in force",
  other: () => "waiting, though a machine was free and power was no dearer",
  slow: ({machine}) => ["running on ", machineLink(machine), ", beyond its shortest duration"],
};

export const HELD_NOTE = "† The cause lies at a later step. This step is held back, so that a queue-time limit is kept.";

const briefly = (shop, delay) => [`${shop.clock.length(delay.length)} `, CAUSES[delay.kind](delay)];

export function delayInWords(shop, delay) {
  const lastMate = delay.lot && [", the last being ", lotLink(delay.lot)];
  const prices = delay.kind === "price" && ` (a mean price of ${number(delay.now)}, not ${number(delay.then)})`;
  return [briefly(shop, delay), lastMate, prices, delay.isHeld && " †"];
}

// For a late lot: whether it could have been on time at all, and what delays it most along its route.
export function whyLate(schedule, lot, count) {
  const {shop} = schedule, unavoidable = earliestEnd(schedule, lot) - lot.due;
  const delays = addedUp(lot.ops.flatMap(op => delaysOf(schedule, op)), delay => [delay.kind, delay.machine?.name]);
  const parts = delays.slice(0, count).map(delay => briefly(shop, delay));
  return [
    unavoidable > 0 && `It could not have been on time: without any wait it would be ${shop.clock.length(unavoidable)} late. `,
    parts.length > 0 && [unavoidable > 0 ? "It also spent " : "It spent ", joined(parts, "; "), "."],
  ];
}
