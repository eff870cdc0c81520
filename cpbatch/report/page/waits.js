// Why a lot waits, and why it is late.
//
// A lot ends later than it could by its waits, and by batches that last longer than it needs. Each
// moment of a wait gets one cause, from asking what kept the lot's batch from starting then, with
// all other batches where they are. That describes the schedule; it does not prove that no better
// one exists.

import {during, greatest, groupBy, least, meanOf, sum} from "./model.js";

const TOLERANCE = 1e-9;

// The parts of the windows `some` that lie outside the windows `others`.
function without(some, others) {
  const cut = (windows, [from, to]) =>
    windows.flatMap(([start, end]) => [[start, Math.min(end, from)], [Math.max(start, to), end]]).filter(([start, end]) => start < end);
  return others.reduce(cut, some.filter(([start, end]) => start < end));
}

const contains = (windows, time) => windows.some(([from, to]) => from <= time && time < to);

// The windows in which the batch could start on a machine, beside the batches `others`.
function startWindows(shop, batch, {machine, duration}, others) {
  const length = machine === batch.machine ? batch.end - batch.start : duration, [recipe] = batch.recipes;
  const windows = [];
  let free = 0, before = machine.initialFamily;
  for (const next of [...others, null]) {
    const until = next ? next.start - shop.setupTime(machine, recipe, next.recipes[0]) : Infinity;
    const setup = shop.setupTime(machine, before, recipe);
    for (const [opens, closes] of free < until ? during(machine.open, free, until) : []) {
      windows.push([Math.max(free, opens) + setup, Math.min(until, closes) - length + 1]);
    }
    if (!next || next.start > batch.start) break;
    [free, before] = [next.end, next.recipes[0]];
  }
  return without(windows, during(machine.unattended, 0, batch.start));
}

// Why the batch could not start on its machine at `time`, even with no other batch there.
function whyClosed({machine, start, end}, time) {
  const meets = windows => during(windows, time, time + end - start).length > 0;
  if (meets(machine.downtime)) return "downtime";
  return time < machine.warmFrom && !meets(machine.offShift) ? "cold" : "shift";
}

// The step, of any lot in the batch, whose queue-time limit needs the latest start of the batch.
function tightestLimit(schedule, batch) {
  const closers = batch.ops.flatMap(op => op.lot.ops.filter(later => later.maxWait !== null && later.since === op.number));
  const needs = closers.map(op => ({op, start: schedule.batchOf.get(op).start - op.maxWait - (batch.end - batch.start)}));
  return needs.reduce((a, b) => (b.start > a.start ? b : a), {start: -Infinity});
}

// Why a batch that was ready, on a machine that was free, did not start at `time`.
function causeOfHolding(schedule, op, batch, time) {
  const {shop} = schedule, length = batch.end - batch.start;
  const site = schedule.powerLines.at(-1).stretches, values = stretches => stretches.map(stretch => stretch[2]);
  const until = Math.min(time + length, batch.start); // From its real start on, its power is in the readings.
  const power = op.modes.find(mode => mode.machine === batch.machine)?.power ?? 0;
  const exceeds = ([from, to, most]) => greatest(values(during(site, Math.max(from, time), Math.min(to, until)))) + power > most + TOLERANCE;
  const linesOf = kind => shop.limitLines.filter(line => line.kind === kind).flatMap(line => line.stretches);
  if (during(linesOf("limit"), time, until).some(exceeds)) return {kind: "limit"};
  if (shop.isDispatched) return {kind: "mates"}; // Dispatching sees no prices, and waits only to fill a batch.
  const [then, now] = [time, batch.start].map(start => meanOf(shop.prices, start, start + length));
  if (then > now + TOLERANCE) return {kind: "price", then, now};
  if (meanOf(shop.surplus, time, time + length) < meanOf(shop.surplus, batch.start, batch.end) - TOLERANCE) return {kind: "solar"};
  if (shop.hasDemandCharge && exceeds([time, until, greatest([...values(site), ...values(linesOf("paid"))])])) return {kind: "peak"};
  return {kind: op.inForce && !schedule.isChanged(op) ? "steady" : "other"};
}

// What kept the operation's batch from starting at each time from `from` to `to`, as pieces with
// `start`, `end` and a `kind` of cause. The lots `held` count as ready.
function causesBetween(schedule, op, from, to, held = []) {
  const {shop} = schedule, batch = schedule.batchOf.get(op), {machine} = batch;
  if (batch.isFixed) return [{start: from, end: to, kind: "fixed", machine}];
  const free = op.modes.map(mode => ({
    windows: startWindows(shop, batch, mode, schedule.batchesOn(mode.machine).filter(other => other !== batch)),
    takesAll: batch.ops.every(mate => mate.modes.some(other => other.machine === mode.machine)),
  }));
  const open = startWindows(shop, {...batch, recipes: [null]}, {machine}, []);
  const mates = batch.ops.filter(mate => !held.includes(mate.lot)).map(mate => ({lot: mate.lot, ready: schedule.readyAt(mate)}));
  const lastMate = mates.reduce((a, b) => (b.ready > a.ready ? b : a), {ready: -Infinity});
  const limit = tightestLimit(schedule, batch);

  function causeAt(time) {
    const candidates = free.filter(each => contains(each.windows, time));
    if (!candidates.length) return {kind: contains(open, time) ? "machine" : whyClosed(batch, time), machine};
    if (time < lastMate.ready) return {kind: "mates", lot: lastMate.lot};
    if (!candidates.some(each => each.takesAll)) return {kind: "machine", machine};
    if (time < limit.start) return {kind: "queue", closer: limit.op, machine: schedule.batchOf.get(limit.op).machine};
    return causeOfHolding(schedule, op, batch, time);
  }

  const edges = [...[open, ...free.map(each => each.windows)].flat(2), lastMate.ready, limit.start];
  const times = [...new Set([from, to, ...edges.filter(time => from < time && time < to)])].sort((a, b) => a - b);
  return times.slice(1).map((end, index) => ({start: times[index], end, ...causeAt(times[index])}));
}

// A batch that a queue-time limit holds back really waits for whatever delays the step that has the limit.
export function waitPieces(schedule, op) {
  const batch = schedule.batchOf.get(op), ready = schedule.readyAt(op), lots = batch.ops.map(mate => mate.lot);
  return (ready < batch.start ? causesBetween(schedule, op, ready, batch.start) : []).flatMap(piece => {
    if (piece.kind !== "queue") return piece;
    const lag = batch.end - batch.start + piece.closer.maxWait;
    return causesBetween(schedule, piece.closer, piece.start + lag, piece.end + lag, lots).map(root => ({...root, isHeld: true}));
  });
}

// A running batch is over when it is, and a fixed one may end early.
function leastDuration(op, batch) {
  return batch.start < 0 ? batch.end - batch.start : least([batch.end - batch.start, ...op.modes.map(mode => mode.duration)]);
}

// One delay for each key, with the sum of their lengths. The longest comes first.
export function addedUp(delays, keyOf) {
  const totals = [...groupBy(delays, delay => JSON.stringify(keyOf(delay))).values()].map(alike => (
    {...alike[0], length: sum(alike.map(delay => delay.length))}
  ));
  return totals.sort((a, b) => b.length - a.length);
}

// What delays the operation: each cause, with its `length`.
export function delaysOf(schedule, op) {
  const batch = schedule.batchOf.get(op), extra = batch.end - batch.start - leastDuration(op, batch);
  const delays = waitPieces(schedule, op).map(piece => ({...piece, length: piece.end - piece.start}));
  if (extra) delays.push({kind: "slow", machine: batch.machine, length: extra});
  return addedUp(delays, delay => [delay.kind, delay.isHeld]);
}

// When the lot would end with no wait, on its fastest machines. No schedule can have it end sooner.
export function earliestEnd(schedule, lot) {
  return lot.ops.reduce((time, op) => {
    const batch = schedule.batchOf.get(op);
    return batch.start < 0 ? batch.end : time + op.minWait + leastDuration(op, batch);
  }, Math.max(0, lot.release));
}
