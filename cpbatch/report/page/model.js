// The rows of content.py as objects. A window is [from, to), in periods.

import {Clock} from "./format.js";

export const sum = values => values.reduce((total, value) => total + value, 0);
export const least = values => values.reduce((a, b) => Math.min(a, b), Infinity);
export const greatest = values => values.reduce((a, b) => Math.max(a, b), -Infinity);

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return groups;
}

// A step function, given as stretches [from, to, value].
export const during = (stretches, from, to) => stretches.filter(([start, end]) => start < to && end > from);
export const meanOf = (stretches, from, to) =>
  sum(during(stretches, from, to).map(([start, end, value]) => value * (Math.min(end, to) - Math.max(start, from)))) / (to - from);

const lineOf = ([name, kind, stretches]) => ({name, kind, stretches});

// The problem: all that its schedules share.
export class Shop {
  constructor(data) {
    const {horizon, currency, priceTitle, surplus, hasDemandCharge, isDispatched, isReplan} = data;
    Object.assign(this, {horizon, currency, priceTitle, surplus, hasDemandCharge, isDispatched, isReplan});
    this.clock = new Clock(data.clock);
    this.priceLines = data.prices.map(lineOf);
    this.prices = this.priceLines.flatMap(line => line.stretches);
    this.limitLines = data.limits.map(lineOf);
    this.machines = data.machines;
    this.groups = data.groups.map(([name, members]) => ({name, machines: members.map(index => this.machines[index])}));
    this.fixed = new Set(data.fixed.map(String));
    this.setups = groupBy(data.setups, ([from, to]) => JSON.stringify([from, to]));
    const kinds = data.kinds.map(([recipe, modes]) => ({
      recipe,
      modes: modes.map(([machine, duration, power]) => ({machine: this.machines[machine], duration, power})),
    }));
    this.lots = data.lots.map(([name, size, weight, release, due, deadline, steps]) => {
      const lot = {name, size, weight, release, due, deadline};
      lot.ops = steps.map(([kind, minWait, maxWait, since, startBy, inForce], index) => (
        {lot, number: index + 1, ...kinds[kind], minWait, maxWait, since: since ?? index, startBy, inForce}
      ));
      return lot;
    });
    this.ops = this.lots.flatMap(lot => lot.ops);
    this.hasRoutes = this.ops.length > this.lots.length;
    this.recipes = [...new Set(kinds.map(kind => kind.recipe))].sort(); // So that a replan keeps their colours.
    this.colours = new Map(this.recipes.map((recipe, index) => [recipe, data.palette[index % data.palette.length]]));
    this.sharesColours = this.recipes.length > data.palette.length;
  }

  setupTime(machine, before, after) {
    if (!this.setups.size) return 0;
    const listed = this.setups.get(JSON.stringify([before, after])) ?? [];
    return listed.find(([, , , machines]) => machines?.includes(machine.name) ?? true)?.[2] ?? 0;
  }
}

// One schedule of the shop.
export class Schedule {
  constructor(shop, rows, index) {
    const {figures, tradeOff, isComparable, bill} = rows;
    Object.assign(this, {shop, index, figures, tradeOff, isComparable, bill});
    this.powerLines = rows.power.map(lineOf);
    this.leftOut = new Map(rows.leftOut); // The reason, by the lot's name.
    this.batchOf = new Map(); // By operation.
    this.batches = rows.batches.map(([machine, start, end, setup, fill, members]) => {
      const ops = members.map(op => shop.ops[op]), recipes = [...new Set(ops.map(op => op.recipe))];
      const isFixed = shop.fixed.has(String([machine, start]));
      const batch = {machine: shop.machines[machine], start, end, setup, fill, ops, recipes, isFixed};
      for (const op of ops) this.batchOf.set(op, batch);
      return batch;
    });
    const byMachine = entries => {
      const groups = groupBy(entries.sort((a, b) => a.start - b.start), entry => entry.machine);
      return machine => groups.get(machine) ?? [];
    };
    const placed = ([machine, start, end]) => ({machine: shop.machines[machine], start, end});
    this.batchesOn = byMachine(this.batches);
    this.restsOn = byMachine(rows.rests.map(row => ({...placed(row), state: row[3]})));
    this.transitionsOn = byMachine(rows.transitions.map(row => ({...placed(row), action: row[3], state: row[4]})));
    this.hasRests = rows.rests.length > 0;
  }

  // Undefined if the lot is left out.
  endOf(lot) {
    return this.batchOf.get(lot.ops.at(-1))?.end;
  }

  lateness(lot) {
    return lot.due === null ? 0 : Math.max(0, (this.endOf(lot) ?? -Infinity) - lot.due);
  }

  // When the operation could have started, if a machine had been free.
  readyAt(op) {
    const ready = op.number === 1 ? Math.max(0, op.lot.release) : this.batchOf.get(op.lot.ops[op.number - 2]).end + op.minWait;
    return Math.min(ready, this.batchOf.get(op).start); // A running batch began before 0.
  }

  // The tightest limit on the operation's start: when it was opened, if known, and when it runs out.
  limitOn(op) {
    const opened = op.maxWait === null ? null : this.batchOf.get(op.lot.ops[op.since - 1]).end;
    const latest = Math.min(opened === null ? Infinity : opened + op.maxWait, op.startBy ?? Infinity);
    return latest < Infinity ? {opened: latest === op.startBy ? null : opened, latest} : null;
  }

  isChanged(op) {
    const batch = this.batchOf.get(op);
    return Boolean(op.inForce) && (batch?.machine.name !== op.inForce[0] || batch.start !== op.inForce[1]);
  }

  // A machine's batches and transitions, in the order in which they are carried out.
  dispatchList(machine) {
    return [...this.transitionsOn(machine), ...this.batchesOn(machine)].sort((a, b) => a.start - b.start);
  }
}
