// Numbers and times in words. Times are in the network's zone, never the browser's.

const NOTHING = "–";
const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const amounts = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });

/** @param {number | null | undefined} value */
export const number = (value) => (value === null || value === undefined ? NOTHING : numbers.format(value));

/** Money, in whatever unit it was given: all of its digits. @param {number | null | undefined} value */
export const amount = (value) => (value === null || value === undefined ? NOTHING : amounts.format(value));

/** @param {number} count @param {string} one @param {string} [many] */
export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

/** @param {number | null | undefined} seconds */
export function duration(seconds) {
  if (seconds === null || seconds === undefined) return NOTHING;
  const whole = Math.max(0, Math.round(seconds));
  const minutes = Math.round(whole / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 600) return `${number(whole / 60)} min`;
  if (minutes < 120) return `${minutes} min`;
  return minutes < 2880 ? `${number(minutes / 60)} h` : `${number(Math.round(minutes / 1440))} days`;
}

/** An API's message or code as the start of a sentence. @param {string} text */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {string} text @param {number} most characters */
export function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

/** `out_of_range` → "Out of range". @param {string} code */
export const words = (code) => capitalized(code.replaceAll(/[_-]/g, " "));

/** @param {string} day `YYYY-MM-DD` @param {number} days */
export const addDays = (day, days) => new Date(Date.parse(day) + days * 86_400_000).toISOString().slice(0, 10);

/** @param {string} day `YYYY-MM-DD` @param {Intl.DateTimeFormatOptions} [parts] */
export const dayName = (day, parts = { day: "numeric", month: "short", year: "numeric" }) =>
  new Date(day).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });

/** @param {{first_day: string, last_day: string}} period */
export function periodOf({ first_day, last_day }) {
  if (first_day === last_day) return dayName(first_day);
  const isOneYear = first_day.slice(0, 4) === last_day.slice(0, 4);
  return `${dayName(first_day, isOneYear ? { day: "numeric", month: "short" } : undefined)} – ${dayName(last_day)}`;
}

/** A network's clock: the server's time at the last answer, running on from there unless it is set by hand. */
export class Clock {
  /** @param {Api.NetworkView} network */
  constructor(network) {
    this.zone = network.time_zone;
    this.isManual = network.clock === "manual";
    this.serverMs = Date.parse(network.now);
    this.receivedMs = Date.now();
    // Sweden writes dates as ISO 8601 does.
    this.format = new Intl.DateTimeFormat("sv-SE", { dateStyle: "short", timeStyle: "medium", timeZone: this.zone });
    this.today = this.day(this.serverMs);
  }

  nowMs() {
    return this.serverMs + (this.isManual ? 0 : Date.now() - this.receivedMs);
  }

  /** @param {string} time */
  secondsSince(time) {
    return (this.nowMs() - Date.parse(time)) / 1000;
  }

  /** `YYYY-MM-DD HH:MM:SS` @param {string | number} time */
  local(time) {
    return this.format.format(new Date(time));
  }

  /** When the network's clocks read this. @param {string} wallTime `YYYY-MM-DDTHH:MM` */
  instant(wallTime) {
    const asUtc = Date.parse(`${wallTime}Z`);
    const offsetAt = (/** @type {number} */ ms) => Date.parse(`${this.local(ms).replace(" ", "T")}Z`) - ms;
    return new Date(asUtc - offsetAt(asUtc - offsetAt(asUtc))).toISOString(); // twice, in case the clocks change between
  }

  /** @param {string | number} time */
  day(time) {
    return this.local(time).slice(0, 10);
  }

  /** @param {string | number} time */
  hourAndMinute(time) {
    return this.local(time).slice(11, 16);
  }

  /** With the day, unless that is today. @param {string | number | null} time */
  time(time, { seconds = false } = {}) {
    if (time === null) return NOTHING;
    const [day, clock] = this.local(time).split(" ");
    return (day === this.today ? "" : `${dayName(day)}, `) + (seconds ? clock : clock.slice(0, 5));
  }
}
