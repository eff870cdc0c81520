// Finding a lot, a recipe or a machine by name, and what the page says of it.

import {element, joined, listing} from "./dom.js";
import {counted, number} from "./format.js";
import {dispatchTable} from "./lists.js";
import {delaysOf} from "./waits.js";
import {HELD_NOTE, delayInWords, fillOf, lotLink, lotsOf, machineLink, recipeLink, whyLate} from "./words.js";

const MAX_MATCHES = 40;
const MAX_CAUSES = 3; // In the sentence on a late lot.

const folded = text => text.normalize().toLowerCase().trim();

// Those whose name is the text, in any case; or else all whose name holds it.
export function matches(shop, text) {
  const all = [
    ...shop.lots.map(lot => ({lot, name: lot.name})),
    ...shop.recipes.map(recipe => ({recipe, name: recipe})),
    ...shop.machines.map(machine => ({machine, name: machine.name})),
  ];
  const wanted = folded(text), some = all.filter(({name}) => folded(name).includes(wanted));
  const same = some.filter(({name}) => folded(name) === wanted);
  return same.length ? same : some;
}

export function choicesOf(text, found) {
  if (!found.length) return element("p", `No lot, recipe or machine has "${text}" in its name. "What was read", at the end of this page, lists any rows that were not used.`);
  const links = found.slice(0, MAX_MATCHES).map(({lot, recipe, machine}) =>
    (lot ? lotLink(lot) : machine ? ["machine ", machineLink(machine)] : ["recipe ", recipeLink(recipe)]));
  return element("p", `${counted(found.length, "match", "matches")}: `, joined(links), found.length > MAX_MATCHES && ", …");
}

export function detailsOf(schedule, {lot, recipe, machine}) {
  if (lot) return lotDetails(schedule, lot);
  if (recipe) return recipeDetails(schedule, recipe);
  return machine && [element("h3", `Machine ${machine.name}`), element("div.listing", dispatchTable(schedule, machine, lotLink))];
}

function lotDetails(schedule, lot) {
  const {shop} = schedule, {clock} = shop;
  const times = Object.entries({ready: Math.max(0, lot.release), due: lot.due, deadline: lot.deadline}).filter(([, time]) => time !== null);
  const facts = [`size ${number(lot.size)}`, `weight ${number(lot.weight)}`, ...times.map(([name, time]) => `${name} ${clock.time(time)}`)];
  const title = element("h3", `Lot ${lot.name} `, element("small", facts.join(", ")));
  if (schedule.leftOut.has(lot.name)) return [title, element("p", element("b", "Left out. "), schedule.leftOut.get(lot.name))];
  const late = schedule.lateness(lot), end = schedule.endOf(lot);
  const verdict = late
    ? [element("b", `Late by ${clock.length(late)}. `), whyLate(schedule, lot, MAX_CAUSES)]
    : lot.due === null ? `It ends at ${clock.time(end)}.` : [element("b", "On time"), `, with ${clock.length(lot.due - end)} to spare.`];
  const hasLimits = lot.ops.some(op => schedule.limitOn(op));
  const titles = ["Step", "Recipe", "Machine", "Runs", "Wait, once ready", ...(hasLimits ? ["Queue time left"] : [])];
  const rowOf = op => {
    const batch = schedule.batchOf.get(op), delays = delaysOf(schedule, op).map(delay => element("div", delayInWords(shop, delay)));
    const before = schedule.isChanged(op) && element("div.muted", `was ${clock.time(op.inForce[1])} on ${op.inForce[0]}`);
    const cells = [op.number, recipeLink(op.recipe), machineLink(batch.machine), [element("span.whole", clock.span(batch.start, batch.end)), before]];
    const waits = batch.start < 0 ? "running already" : delays.length ? delays : "none";
    const minimum = op.minWait > 0 && element("div.muted", `ready after a minimum wait of ${clock.length(op.minWait)}`);
    return [...cells, [waits, minimum], ...(hasLimits ? [roomLeft(schedule, op)] : [])];
  };
  const isHeld = lot.ops.some(op => delaysOf(schedule, op).some(delay => delay.isHeld));
  return [title, element("p", verdict), listing(titles, lot.ops, rowOf), isHeld && element("p.muted", HELD_NOTE)];
}

function roomLeft(schedule, op) {
  const {clock} = schedule.shop, limit = schedule.limitOn(op), {start} = schedule.batchOf.get(op);
  if (!limit || start < 0) return "";
  const room = element("b", clock.length(limit.latest - start));
  return [room, limit.opened === null ? ` before ${clock.time(limit.latest)}` : ` of ${clock.length(op.maxWait)} since step ${op.since}`];
}

function recipeDetails(schedule, recipe) {
  const {shop} = schedule, batches = schedule.batches.filter(batch => batch.recipes.includes(recipe));
  const lots = [...new Set(shop.ops.filter(op => op.recipe === recipe).map(op => op.lot))];
  const [late, leftOut] = [lot => schedule.lateness(lot), lot => schedule.leftOut.has(lot.name)].map(test => lots.filter(test).length);
  const facts = `${counted(lots.length, "lot")} in ${counted(batches.length, "batch", "batches")}, ${late} late` + (leftOut ? `, ${leftOut} left out` : "");
  const rowOf = batch => [machineLink(batch.machine), shop.clock.span(batch.start, batch.end), fillOf(batch), lotsOf(shop, batch)];
  return [element("h3", `Recipe ${recipe} `, element("small", facts)), listing(["Machine", "Runs", "Fill>", "Lots"], batches, rowOf)];
}
