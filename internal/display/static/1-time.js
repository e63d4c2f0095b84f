"use strict";

// clock writes times in the viewer's zone, or in UTC if the page asks for that.
const clock = {
  utc: false,
  formats: new Map(),

  format(ms, options) {
    const key = this.utc + JSON.stringify(options);
    if (!this.formats.has(key)) {
      this.formats.set(key, new Intl.DateTimeFormat("en-GB", { ...options, hourCycle: "h23", timeZone: this.utc ? "UTC" : undefined }));
    }
    return this.formats.get(key).format(ms);
  },
  zone() { return this.utc ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone; },
  // offset is what the wall clock is ahead of UTC at a time.
  offset(ms) { return this.utc ? 0 : -60000 * new Date(ms).getTimezoneOffset(); },
  time(ms) { return this.format(ms, { hour: "2-digit", minute: "2-digit" }); },
  day(ms) { return this.format(ms, { day: "numeric", month: "short" }); },
  date(ms) { return this.format(ms, { day: "numeric", month: "short", year: "numeric" }); },

  // moment leaves out as much of the date as today shares.
  moment(ms) { return this.date(ms) === this.date(Date.now()) ? this.time(ms) : this.dated(ms); },
  dated(ms) { return `${Math.abs(ms - Date.now()) < 180 * 864e5 ? this.day(ms) : this.date(ms)} ${this.time(ms)}`; },
  ago(ms) {
    const seconds = Math.max(0, (Date.now() - ms) / 1000);
    if (seconds < 90) return `${Math.round(seconds)} s ago`;
    if (seconds < 5400) return `${Math.round(seconds / 60)} min ago`;
    if (seconds < 172800) return `${Math.round(seconds / 3600)} h ago`;
    return this.date(ms);
  },

  localise(root) {
    for (const element of root.querySelectorAll("time[data-style]")) {
      const ms = Date.parse(element.dateTime);
      element.textContent = this[element.dataset.style === "clock" ? "time" : element.dataset.style](ms);
      element.title = element.dateTime;
    }
    for (const element of root.querySelectorAll("[data-zone]")) element.textContent = this.zone();
  },
};

// make returns a new element. Text goes in as text, never as markup.
function make(tag, attributes = {}, ...children) {
  const drawn = ["line", "rect", "text", "g"].includes(tag);
  const element = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
