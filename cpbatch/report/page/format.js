// Numbers, lengths and clock times in words.

const MINUTE = 60_000; // Milliseconds.

// As `format_number` in formatting.py.
export function number(value) {
  const size = Math.abs(value);
  if (Number.isInteger(value) || size >= 1000) return value.toLocaleString("en", {maximumFractionDigits: 0});
  return size >= 1 ? value.toFixed(2) : String(Number(value.toPrecision(3)));
}

export const counted = (count, noun, plural = `${noun}s`) => `${number(count)} ${count === 1 ? noun : plural}`;

// Converts periods to local time. Without `settings`, times stay periods.
export class Clock {
  #format;
  #walls = new Map();

  constructor(settings) {
    Object.assign(this, {minutes: 0}, settings);
    if (!settings) return;
    const fields = Object.fromEntries(["year", "month", "day", "hour", "minute"].map(name => [name, "numeric"]));
    const inZone = timeZone => new Intl.DateTimeFormat("en", {...fields, hourCycle: "h23", timeZone});
    try {
      this.#format = inZone(this.timezone);
    } catch {
      this.#format = inZone((this.timezone = "UTC")); // The browser lacks the zone. The page names the one used.
    }
  }

  // Local time, as minutes since 1970.
  wall(period) {
    if (!this.#walls.has(period)) {
      const parts = this.#format.formatToParts(this.start + period * this.minutes * MINUTE);
      const {year, month, day, hour, minute} = Object.fromEntries(parts.map(part => [part.type, +part.value]));
      const date = new Date(0);
      date.setUTCFullYear(year, month - 1, day);
      this.#walls.set(period, date.setUTCHours(hour, minute) / MINUTE);
    }
    return this.#walls.get(period);
  }

  // The reverse of `wall`. It may be a fraction of a period.
  periodAt(wall) {
    const correct = guess => guess + (wall - this.wall(guess)) / this.minutes;
    return correct(correct(0)); // Twice, for daylight saving.
  }

  // As in "2026-05-11 14:00", which `cpbatch check` reads.
  stamp(period) {
    return this.minutes ? this.#date(period).toISOString().slice(0, 16).replace("T", " ") : String(period);
  }

  // As in "Mon 11 May".
  day(period) {
    const [weekday, day, month] = this.#date(period).toUTCString().split(/,? /);
    return `${weekday} ${+day} ${month}`;
  }

  time(period) {
    return this.minutes ? `${this.day(period)} ${this.stamp(period).slice(11)}` : String(period);
  }

  span(start, end) {
    const isOneDay = this.minutes && this.day(start) === this.day(end);
    return `${this.time(start)} to ${isOneDay ? this.stamp(end).slice(11) : this.time(end)}`;
  }

  // As in "2 h 15 min".
  length(periods) {
    if (!this.minutes) return counted(periods, "period");
    const hours = Math.floor((periods * this.minutes) / 60), minutes = (periods * this.minutes) % 60;
    return [hours && `${number(hours)} h`, (minutes || !hours) && `${minutes} min`].filter(Boolean).join(" ");
  }

  #date(period) {
    return new Date(this.wall(period) * MINUTE);
  }
}
