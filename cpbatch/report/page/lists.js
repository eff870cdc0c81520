// The page's tables: the bill, late lots, lots left out, changes, machines and dispatch lists.

import {element, joined, listing, table} from "./dom.js";
import {counted, number} from "./format.js";
import {groupBy, sum} from "./model.js";
import {fillOf, lotLink, lotsOf, machineLink, recipesOf, stateOf, whyLate} from "./words.js";

const BILL_ITEMS = {
  running: "Running batches",
  idle: "Idle and setups",
  standby: "Standby and heating",
  solar: "Own solar power",
  demand: "Demand charges",
};

// `baseline` is dispatching's bill.
export function billSection(schedule, baseline) {
  const items = Object.keys(schedule.bill), {currency} = schedule.shop;
  if (!items.length) return null;
  const isCompared = schedule.isComparable && items.every(item => item in baseline);
  const totalOf = bill => sum(items.map(item => bill[item]));
  const digits = Math.abs(totalOf(schedule.bill)) < 1000 ? 2 : 0;
  const money = (amount, signDisplay = "negative") =>
    amount.toLocaleString("en", {minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay});
  const row = (name, ours, theirs) => [name, money(ours), ...(isCompared ? [money(theirs), money(ours - theirs, "exceptZero")] : [])];
  const rows = [...items.map(item => row(BILL_ITEMS[item], schedule.bill[item], baseline[item])), row("Total", totalOf(schedule.bill), totalOf(baseline))];
  const titles = ["", "This schedule>", ...(isCompared ? ["Dispatching>", "Difference>"] : [])];
  const solar = "solar" in schedule.bill && "Own solar power is what the site's surplus saves at the grid's prices, less what it could have been sold for.";
  return [element("h2", currency ? `The bill (${currency})` : "The bill"), table(titles, rows), solar && element("p.muted", solar)];
}

export function lateSection(schedule) {
  const {shop} = schedule, {clock} = shop;
  if (shop.lots.every(lot => lot.due === null)) return null;
  const late = shop.lots.filter(lot => schedule.lateness(lot)).sort((a, b) => schedule.lateness(b) - schedule.lateness(a));
  const rowOf = lot => [lotLink(lot), number(lot.weight), element("span.whole", clock.time(lot.due)), clock.length(schedule.lateness(lot)), whyLate(schedule, lot, 2)];
  const title = `Late lots${schedule.leftOut.size ? " that run" : ""}: ${number(late.length)}`;
  return [element("h2", title), listing(["Lot", "Weight>", "Due", "Late by>", "Why"], late, rowOf)];
}

export function leftOutSection(schedule) {
  const lots = schedule.shop.lots.filter(lot => schedule.leftOut.has(lot.name));
  const rowOf = lot => [lotLink(lot), number(lot.weight), schedule.leftOut.get(lot.name)];
  return lots.length > 0 && [element("h2", `Lots left out: ${number(lots.length)}`), listing(["Lot", "Weight>", "Reason"], lots, rowOf)];
}

export function changesSection(schedule) {
  const {shop} = schedule, {clock} = shop, noun = shop.hasRoutes ? "step" : "lot";
  if (!shop.isReplan) return null;
  const changed = shop.ops.filter(op => schedule.isChanged(op)).sort((a, b) => a.inForce[1] - b.inForce[1]);
  const shiftOf = op => schedule.batchOf.get(op)?.start - op.inForce[1];
  const kindOf = op => (shiftOf(op) < 0 ? "earlier" : shiftOf(op) > 0 ? "later" : shiftOf(op) === 0 ? "only on another machine" : "left out");
  const counts = [...groupBy(changed, kindOf)].map(([kind, ops]) => `${number(ops.length)} ${kind}`);
  const kept = shop.ops.filter(op => op.inForce).length - changed.length;
  const added = shop.lots.filter(lot => lot.ops.every(op => !op.inForce && !(schedule.batchOf.get(op)?.start < 0)));
  const rowOf = op => {
    const batch = schedule.batchOf.get(op);
    return [
      [lotLink(op.lot), shop.hasRoutes && ` (step ${op.number})`],
      `${clock.time(op.inForce[1])} on ${op.inForce[0]}`,
      batch ? `${clock.time(batch.start)} on ${batch.machine.name}` : "",
      shiftOf(op) ? `${clock.length(Math.abs(shiftOf(op)))} ${kindOf(op)}` : kindOf(op),
    ];
  };
  return [
    element("h2", `Changes to the schedule in force: ${number(changed.length)}`),
    element("p", `${[`${counted(kept, noun)} unchanged`, ...counts].join(", ")}.`),
    added.length > 0 && element("p.listing", `${counted(added.length, "lot")} that it did not have: `, joined(added.map(lotLink))),
    listing(["Lot", "Was", "Now", "Change"], changed, rowOf),
  ];
}

export function machinesSection(schedule) {
  const {shop} = schedule;
  const rowOf = machine => {
    const batches = schedule.batchesOn(machine), fill = sum(batches.map(batch => batch.fill)) / (batches.length || 1);
    const busy = sum(batches.map(batch => batch.end - Math.max(0, batch.start)));
    return [machineLink(machine), batches.length, sum(batches.map(batch => batch.ops.length)), fillOf({fill}), shop.clock.length(busy)];
  };
  const titles = ["Machine", "Batches>", shop.hasRoutes ? "Lot steps>" : "Lots>", "Mean fill>", "Busy>"];
  return [element("h2", "Machines"), element("p.muted", "Choose one to see its dispatch list."), listing(titles, shop.machines, rowOf)];
}

// A line for each setup, batch and transition. `nameOf` gives a lot's name as text or as a link.
export function dispatchTable(schedule, machine, nameOf) {
  const {shop} = schedule, times = (start, end) => [start, end].map(time => element("span.whole", shop.clock.time(time)));
  const rows = schedule.dispatchList(machine).flatMap(line => {
    if (!line.ops) return [[...times(line.start, line.end), line.action, line.state, "", ""]];
    const run = [...times(line.start, line.end), stateOf(line) || "run", recipesOf(line), fillOf(line), lotsOf(shop, line, nameOf)];
    return line.setup ? [[...times(line.start - line.setup, line.start), "set up", recipesOf(line), "", ""], run] : [run];
  });
  const titles = ["Start", "End", "Action", schedule.hasRests ? "Recipe or state" : "Recipe", "Fill>", "Lots"];
  return rows.length ? table(titles, rows) : element("p", "It has nothing to do.");
}

export function dispatchPages(schedule) {
  const {machines, clock} = schedule.shop;
  const about = `Dispatch list of schedule ${schedule.index}.` + (clock.minutes ? ` Times are in ${clock.timezone}.` : "");
  return machines.map(machine => element("section", element("h2", machine.name), element("p", about), dispatchTable(schedule, machine, lot => lot.name)));
}

// All dispatch lists, in the form that `cpbatch check` reads. A quote mark disarms formulas.
export function dispatchCsv(schedule) {
  const {machines, clock, hasRoutes} = schedule.shop;
  const optional = (steps, action, state) => [...(hasRoutes ? [steps] : []), ...(schedule.hasRests ? [action, state] : [])];
  const rows = machines.flatMap(machine => schedule.dispatchList(machine)).map(line => {
    const times = [clock.stamp(line.start), clock.stamp(line.end)], list = valueOf => line.ops.map(valueOf).join(" | ");
    if (!line.ops) return [line.machine.name, "", ...times, "", "", ...optional("", line.action, line.state)];
    return [line.machine.name, recipesOf(line), ...times, fillOf(line), list(op => op.lot.name), ...optional(list(op => op.number), "run", "")];
  });
  const quoted = text => `"${text.replace(/^[=+@\t\r]|^-(?!\d+$)/, "'$&").replaceAll('"', '""')}"`;
  const titles = ["Machine", "Recipe", "Start", "End", "Fill", "Lots", ...optional("Steps", "Action", "State")];
  return `\ufeff${[titles, ...rows.map(row => row.map(quoted))].join("\n")}\n`;
}
