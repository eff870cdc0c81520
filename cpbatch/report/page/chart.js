// The Gantt chart: a row for each machine, in groups that fold, under a head that stays in view.

import {TimeScale, plotOf, strip} from "./axis.js";
import {$, button, element, fill, joined, svg} from "./dom.js";
import {counted} from "./format.js";
import {groupBy} from "./model.js";
import {fillOf, lotsOf, machineLink, recipeLink, recipesOf} from "./words.js";

const MAX_UNFOLDED_BATCHES = 6000; // With more, the groups start folded.
const MAX_ROOMY_ROWS = 20;
const MAX_ZOOM = 64;
const MIN_TRACK_PIXELS = 200;
const CLOSED_TIMES = {downtime: "down", offShift: "off shift", unattended: "no loading"};
const SIGNS = { // By class: what the legend calls it.
  "batch.late": "finishes a late lot", "batch.running": "running", "batch.fixed": "fixed or frozen", "batch.changed": "changed",
  setup: "setup", "closed.downtime": "down", "closed.offShift": "off shift", "closed.unattended": "no loading",
  cooling: "turning down", rest: "resting", heating: "heating",
  wait: "wait", "queue-limit": "queue-time limit", former: "place in the schedule in force",
};

// The rows scroll only once the whole chart is in view.
function scrollPageFirst(event) {
  const hidden = $("chart").getBoundingClientRect().bottom - innerHeight;
  if (event.ctrlKey || event.shiftKey || event.deltaY <= Math.abs(event.deltaX) || hidden < 1) return;
  event.preventDefault();
  scrollBy(0, event.deltaY);
}

export class Chart {
  #zoom = 1;
  #folded = new Set(); // Groups.
  #rows = []; // The bars of each machine that is in view and has any.
  #bars = new Map(); // By batch.

  constructor(shop) {
    this.shop = shop;
    this.hasGroups = shop.groups.length > 1 && shop.groups.length < shop.machines.length;
    $("chart").classList.toggle("compact", shop.machines.length > MAX_ROOMY_ROWS);
    $("chart").onkeydown = event => this.#move(event);
    $("chart").onscroll = () => this.#nameFirstDay();
    $("chart").addEventListener("wheel", scrollPageFirst, {passive: false});
    $("zoom-in").onclick = () => this.zoomBy(2);
    $("zoom-out").onclick = () => this.zoomBy(1 / 2);
    $("fold").hidden = !this.hasGroups;
    $("fold").onclick = () => {
      this.#folded = new Set(this.#folded.size ? [] : shop.groups);
      this.#draw();
    };
    new ResizeObserver(() => this.schedule && this.#drawTicks()).observe($("chart"));
  }

  // `found` has a `lot`, a `recipe` or a `machine`, or nothing. Groups that it does not use are folded.
  show(schedule, found) {
    const isMarked = batch => batch.ops.some(op => op.lot === found.lot || op.recipe === found.recipe);
    this.marked = new Set(schedule.batches.filter(isMarked));
    const isNew = found !== this.found;
    Object.assign(this, {schedule, found, scale: new TimeScale(schedule)});
    const machines = new Set([...this.marked].map(batch => batch.machine)).add(found.machine);
    const isWanted = group => group.machines.some(machine => machines.has(machine));
    if (this.hasGroups && isNew) {
      const folds = this.shop.groups.some(isWanted) || schedule.batches.length > MAX_UNFOLDED_BATCHES;
      this.#folded = new Set(this.shop.groups.filter(group => folds && !isWanted(group)));
    }
    fill($("batch"), "Choose a batch to see its lots. In the chart, the arrow keys move, and + and − zoom.");
    this.#draw();
    const first = this.#bars.get([...this.marked][0] ?? schedule.batchesOn(found.machine)[0]);
    if (first && isNew) this.#reveal(first);
  }

  zoomBy(factor) {
    const chart = $("chart"), old = this.#zoom, half = this.#trackPixels() / old / 2;
    const middle = chart.scrollLeft + half;
    this.#zoom = Math.min(MAX_ZOOM, Math.max(1, old * factor));
    chart.style.setProperty("--zoom", this.#zoom);
    chart.scrollLeft = (middle * this.#zoom) / old - half;
    this.#drawTicks();
    if (this.#rows.flat().includes(document.activeElement)) this.#reveal(document.activeElement);
  }

  #draw() {
    const {shop, schedule, scale} = this, chart = $("chart"), {scrollTop, scrollLeft} = chart;
    this.#rows = [];
    this.#bars.clear();
    this.grid = element("div.grid");
    this.axis = element("div.track");
    this.head = element(
      "div.head",
      element("div.row.axis", element("div.label"), this.axis),
      shop.priceLines.length > 0 && strip(scale, shop.clock, shop.priceTitle, shop.priceLines),
      strip(scale, shop.clock, shop.clock.minutes ? "power (kW)" : "power", [...schedule.powerLines, ...shop.limitLines]),
      this.found.lot && this.marked.size > 0 && this.#routeRow(this.found.lot),
    );
    const rows = this.hasGroups ? shop.groups.map(group => this.#groupRows(group)) : shop.machines.map(machine => this.#machineRow(machine));
    const body = element("div.body", this.grid, rows);
    chart.classList.toggle("marking", this.marked.size > 0);
    fill(chart, element("div.sheet", this.head, body));
    Object.assign(chart, {scrollTop, scrollLeft});
    if (this.found.lot) body.append(this.#routeLines(this.found.lot));
    const entry = this.#bars.get([...this.marked][0]) ?? this.#rows[0]?.[0];
    if (entry) entry.tabIndex = 0; // One stop for the Tab key; the arrow keys do the rest.
    $("fold").textContent = this.#folded.size ? "Unfold all" : "Fold all";
    this.#drawTicks();
    this.#drawLegend();
  }

  #trackPixels() {
    return Math.max(MIN_TRACK_PIXELS, this.axis.offsetWidth);
  }

  #drawTicks() {
    const {scale} = this, ticks = scale.ticks(this.shop.clock, this.#trackPixels());
    const marks = withLabel => ticks.map(tick => scale.place(element(tick.isDay ? "div.tick.day" : "div.tick", withLabel && tick.label), tick.time));
    fill(this.axis, marks(true));
    fill(this.grid, marks(false), scale.from < 0 && scale.place(element("div.past"), scale.from, 0));
    this.#nameFirstDay();
  }

  // The ticks in view may all be times of day.
  #nameFirstDay() {
    const {from, to} = this.scale, {clock} = this.shop;
    const time = Math.ceil(from + ((to - from) * $("chart").scrollLeft) / this.#trackPixels());
    fill(this.axis.previousSibling, clock.minutes ? clock.day(time) : "period");
  }

  #drawLegend() {
    const {shop, schedule} = this;
    const signs = Object.entries(SIGNS).filter(([classes]) => $("chart").querySelector(`.${classes}`));
    const lines = [...shop.priceLines, ...schedule.powerLines, ...shop.limitLines];
    const recipes = shop.sharesColours ? [] : shop.recipes.filter(Boolean);
    const key = (sample, name) => element("span.key", element("span.sample", sample), name);
    const unit = {share: time => time, from: 0, to: 1};
    fill(
      $("legend"),
      recipes.map(recipe => key(this.#coloured(element("span.batch"), recipe), recipeLink(recipe))),
      signs.map(([classes, name]) => key(element(`span.${classes}`), name)),
      lines.map(({kind, name}) => key(plotOf(unit, [{kind, stretches: [[0, 1, 1]]}], 0, 2), name)),
    );
  }

  #coloured(made, recipe) {
    made.style.setProperty("--recipe", this.shop.colours.get(recipe));
    return made;
  }

  // Its first row shows how many of its machines run, so that a folded group still tells something.
  #groupRows(group) {
    const isFolded = this.#folded.has(group), batches = group.machines.flatMap(this.schedule.batchesOn);
    const toggle = button("button", [element("span", group.name), ` (${group.machines.length})`], () => {
      this.#folded[isFolded ? "delete" : "add"](group);
      this.#draw();
      $("chart").querySelectorAll(".group button")[this.shop.groups.indexOf(group)].focus();
    });
    toggle.setAttribute("aria-expanded", !isFolded);
    toggle.title = `${group.name}: ${counted(group.machines.length, "machine")}, ${counted(batches.length, "batch", "batches")}`;
    const steps = groupBy(batches.flatMap(({start, end}) => [[start, 1], [end, -1]]), ([time]) => time);
    const times = [...steps.keys()].sort((a, b) => a - b);
    let busy = 0;
    const stretches = times.slice(1).map((end, index) => {
      for (const [, step] of steps.get(times[index])) busy += step;
      return [times[index], end, busy];
    });
    const plot = plotOf(this.scale, [{kind: "busy", stretches}], 0, group.machines.length);
    const track = Object.assign(element("div.track", plot), {title: "The share of its machines that run a batch"});
    return [element("div.row.group", element("div.label", toggle), track), isFolded ? [] : group.machines.map(machine => this.#machineRow(machine))];
  }

  #mark(name, title, start, end, text) {
    const made = Object.assign(element(name, text), {title: `${title}\n${this.shop.clock.span(start, end)}`});
    return start < end ? this.scale.place(made, start, end) : null;
  }

  #machineRow(machine) {
    const {schedule, scale} = this, batches = schedule.batchesOn(machine), bars = batches.map(batch => this.#bar(batch));
    if (bars.length) this.#rows.push(bars);
    const closed = Object.entries(CLOSED_TIMES).map(([kind, name]) =>
      machine[kind].map(([from, to]) => this.#mark(`div.closed.${kind}`, name, from, Math.min(to, Math.ceil(scale.to)))));
    const former = this.found.lot?.ops.filter(op => schedule.isChanged(op) && op.inForce[0] === machine.name) ?? [];
    const track = element(
      "div.track",
      closed,
      schedule.restsOn(machine).map(rest => this.#mark("div.rest", `resting in ${rest.state}`, rest.start, rest.end)),
      schedule.transitionsOn(machine).filter(line => line.action !== "stay down").map(line =>
        this.#mark(line.action === "heat" ? "div.heating" : "div.cooling", `${line.action}: ${line.state}`, line.start, line.end)),
      batches.filter(batch => batch.setup).map(batch => this.#mark("div.setup", "setup", batch.start - batch.setup, batch.start)),
      bars,
      former.map(({inForce: [, start], modes}) =>
        this.#mark("div.former", "in the schedule in force", start, start + (modes.find(mode => mode.machine === machine)?.duration ?? 1))),
    );
    const name = Object.assign(machineLink(machine), {tabIndex: -1, title: `${machine.name}: its dispatch list`});
    return element(machine === this.found.machine ? "div.row.found" : "div.row", element("div.label", name), track);
  }

  #bar(batch) {
    const {shop, schedule} = this, own = batch.ops.find(op => op.lot === this.found.lot);
    const signs = {
      late: batch.ops.some(op => op === op.lot.ops.at(-1) && schedule.lateness(op.lot) > 0),
      running: batch.start < 0,
      fixed: batch.isFixed && batch.start >= 0,
      changed: batch.ops.some(op => schedule.isChanged(op)),
    };
    const classes = Object.keys(signs).filter(name => signs[name]);
    const text = (own && shop.hasRoutes ? `${own.number} ` : "") + recipesOf(batch);
    const bar = element(["button.batch", ...classes, ...(this.marked.has(batch) ? ["marked"] : [])].join("."), element("span", text));
    const describe = () => {
      const facts = [shop.clock.span(batch.start, batch.end), `${fillOf(batch)} full`, ...classes.map(name => SIGNS[`batch.${name}`])];
      bar.title = [`${recipesOf(batch) || "Batch"} on ${batch.machine.name}`, ...facts, batch.ops.map(op => op.lot.name).join(", ")].join("\n");
      bar.setAttribute("aria-label", bar.title);
      return facts.join(", ");
    };
    const choose = () => {
      for (const other of $("chart").querySelectorAll(".batch[tabindex='0']")) other.tabIndex = -1;
      bar.tabIndex = 0;
      const recipes = joined(batch.recipes.map(recipe => recipeLink(recipe) || "Batch"), " + ");
      fill($("batch"), recipes, " on ", machineLink(batch.machine), `: ${describe()}. Lots: `, lotsOf(shop, batch));
    };
    Object.assign(bar, {batch, tabIndex: -1, onmouseenter: describe, onfocus: choose, onclick: choose});
    this.#bars.set(batch, bar);
    return this.scale.place(this.#coloured(bar, batch.recipes[0]), batch.start, batch.end);
  }

  // The lot's steps in one row, with its waits, the time that each limit allows, and its due date.
  #routeRow(lot) {
    const {schedule, scale, shop} = this;
    const marks = lot.ops.map(op => {
      const {start, end, machine} = schedule.batchOf.get(op), limit = schedule.limitOn(op);
      const step = this.#mark("div.batch.marked", `step ${op.number} on ${machine.name}`, start, end, element("span", `${op.number} ${op.recipe}`));
      return [
        this.#mark("div.wait", `wait before step ${op.number}`, schedule.readyAt(op), start),
        limit && this.#mark("div.queue-limit", `time in which step ${op.number} must start`, limit.opened ?? 0, limit.latest),
        this.#coloured(step, op.recipe),
      ];
    });
    const due = lot.due !== null && scale.place(Object.assign(element("div.due", "due"), {title: shop.clock.time(lot.due)}), lot.due);
    return element("div.row.route", element("div.label", element("span", lot.name)), element("div.track", marks, due));
  }

  // From each of the lot's batches to its next.
  #routeLines(lot) {
    const lines = svg("svg", {"aria-hidden": true}), {scale} = this;
    const bars = lot.ops.map(op => this.#bars.get(this.schedule.batchOf.get(op))).filter(Boolean);
    const y = bar => bar.closest(".row").offsetTop + bar.closest(".row").offsetHeight / 2;
    bars.slice(1).forEach((bar, index) => {
      const before = bars[index];
      lines.append(svg("line", {x1: scale.percent(before.batch.end), y1: y(before), x2: scale.percent(bar.batch.start), y2: y(bar)}));
    });
    return element("div.route-lines", lines);
  }

  // Scrolls the chart, and not the page. The head and the labels cover its top and its left.
  #reveal(bar) {
    const chart = $("chart"), box = chart.getBoundingClientRect(), {top, bottom, left, right} = bar.getBoundingClientRect();
    const within = (low, high, from, to) => (low < from ? low - from : Math.max(0, Math.min(high - to, low - from)));
    const labels = this.head.querySelector(".label").offsetWidth, room = 2 * bar.offsetHeight;
    chart.scrollTop += within(top, bottom, box.top + this.head.offsetHeight + room, box.top + chart.clientHeight - room);
    chart.scrollLeft += within(left, right, box.left + labels + room, box.left + chart.clientWidth - room);
  }

  #move(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const factor = {"+": 2, "=": 2, "-": 1 / 2}[event.key];
    if (factor) return this.zoomBy(factor);
    const bar = event.target, row = this.#rows.findIndex(bars => bars.includes(bar));
    if (row < 0) return;
    const bars = this.#rows[row], distance = other => Math.abs(other.batch.start - bar.batch.start);
    const nearestIn = others => others?.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const targets = {
      ArrowLeft: bars[bars.indexOf(bar) - 1], ArrowRight: bars[bars.indexOf(bar) + 1], Home: bars[0], End: bars.at(-1),
      ArrowUp: nearestIn(this.#rows[row - 1]), ArrowDown: nearestIn(this.#rows[row + 1]),
      Enter: $("batch").querySelector("button"),
    };
    if (!(event.key in targets)) return;
    event.preventDefault();
    const target = targets[event.key];
    target?.focus();
    if (target?.batch) this.#reveal(target);
  }
}
