// The chart's time axis, and the strips for price and power that share it.

import {element, svg} from "./dom.js";
import {number} from "./format.js";
import {during, greatest, least} from "./model.js";

const DAY = 1440; // Minutes.
const TICK_MINUTES = [1, 5, 15, 30, 60, 120, 180, 360, 720, DAY, 2 * DAY, 7 * DAY];
const PIXELS_PER_TICK = 72;
const MARGIN = 0.015; // Of the span, after the last batch.

// Places things in a row by time. Positions are percentages, so zooming only widens the rows.
export class TimeScale {
  constructor(schedule) {
    const {shop, batches} = schedule;
    const firstRelease = Math.max(0, least(shop.lots.map(lot => lot.release)));
    this.from = least([firstRelease, ...batches.map(batch => batch.start - batch.setup)]);
    const last = greatest([this.from + 1, ...batches.map(batch => batch.end)]);
    const isHorizonNear = shop.horizon !== null && last <= shop.horizon && shop.horizon - last < (last - this.from) / 4;
    this.to = isHorizonNear ? shop.horizon : last;
    this.to += MARGIN * (this.to - this.from);
  }

  share(time) {
    return (Math.min(Math.max(time, this.from), this.to) - this.from) / (this.to - this.from);
  }

  percent(time) {
    return `${100 * this.share(time)}%`;
  }

  // Null if it lies outside the axis. Without `end` it is a moment.
  place(made, start, end = start) {
    if (start > this.to || end < this.from) return null;
    made.style.left = this.percent(start);
    if (end > start) made.style.width = `${100 * (this.share(end) - this.share(start))}%`;
    return made;
  }

  // Round times, about so many pixels apart: each with its `time`, its `label`, and whether it `isDay`.
  ticks(clock, pixels) {
    const wanted = ((this.to - this.from) * PIXELS_PER_TICK) / pixels;
    const multiples = (step, from, to) =>
      Array.from({length: Math.floor(to / step) - Math.ceil(from / step) + 1}, (_, index) => (Math.ceil(from / step) + index) * step);
    const round = size => [1, 2, 5, 10].map(digit => digit * 10 ** Math.floor(Math.log10(size))).find(step => step >= size);
    if (!clock.minutes) return multiples(round(Math.max(1, wanted)), this.from, this.to).map(time => ({time, label: number(time)}));
    const step = TICK_MINUTES.find(minutes => minutes >= wanted * clock.minutes) ?? DAY * round((wanted * clock.minutes) / DAY);
    return multiples(step, clock.wall(this.from), clock.wall(this.to)).map(wall => {
      const time = clock.periodAt(wall), isDay = wall % DAY === 0;
      return {time, isDay, label: isDay ? clock.day(time) : clock.stamp(time).slice(11)};
    });
  }
}

// Step functions over the time axis, between the values `low` and `high`.
export function plotOf(scale, lines, low, high) {
  const plot = svg("svg", {viewBox: "0 0 1000 100", preserveAspectRatio: "none", "aria-hidden": true});
  const x = time => (1000 * scale.share(time)).toFixed(4);
  const y = value => (98 - (94 * (value - low)) / (high - low || 1)).toFixed(2);
  for (const {kind, stretches} of lines) {
    const shown = during(stretches, scale.from, scale.to), isArea = kind === "power" || kind === "busy";
    const steps = shown.map(([start, end, value], index) => {
      const isJoined = shown[index - 1]?.[1] === start;
      return `${isJoined ? "" : `M${x(start)} ${y(isArea ? 0 : value)}`}V${y(value)}H${x(end)}`;
    });
    if (shown.length) plot.append(svg("path", {class: kind, d: steps.join("") + (isArea ? `V${y(0)}` : "")}));
  }
  return plot;
}

// A row of the chart's head, with its range of values beside its title. Pointing at it gives the values there.
export function strip(scale, clock, title, lines) {
  const values = lines.flatMap(line => during(line.stretches, scale.from, scale.to).map(stretch => stretch[2]));
  const low = least([0, ...values]), high = greatest([0, ...values]);
  const track = element("div.track", plotOf(scale, lines, low, high));
  track.onmousemove = ({clientX}) => {
    const box = track.getBoundingClientRect();
    const time = Math.floor(scale.from + ((clientX - box.left) / box.width) * (scale.to - scale.from));
    const readings = lines.flatMap(line => during(line.stretches, time, time + 1).map(stretch => `${line.name}: ${number(stretch[2])}`));
    track.title = [clock.time(time), ...readings].join("\n");
  };
  const range = element("div.range", element("span", number(high)), element("span", number(low)));
  return element("div.row.strip", element("div.label", element("span", title), range), track);
}
