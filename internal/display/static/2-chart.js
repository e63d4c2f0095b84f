
const MINUTE = 60000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const DRAWING_HEIGHT = 10000;

// Chart adds range, zoom and hover values to a figure that the server has drawn.
class Chart {
  // What the viewer has chosen, by the figure's id, so that it outlasts a refresh.
  static choices = new Map();

  constructor(figure) {
    this.figure = figure;
    this.data = JSON.parse(figure.dataset.chart);
    this.plot = figure.querySelector(".plot");
    this.step = Math.min(...this.data.layers.map(layer => layer.step));
    if (!Chart.choices.has(figure.id)) Chart.choices.set(figure.id, { past: this.data.past ?? Infinity, zoom: null, shown: new Map() });
    this.choice = Chart.choices.get(figure.id);
    this.overlay = figure.querySelector(".axes").appendChild(make("g"));
    this.tip = this.plot.appendChild(make("div", { class: "tip", "aria-live": "polite" }));
    this.addRanges();
    this.listen();
    this.draw();
    new ResizeObserver(() => this.drawTimes()).observe(this.plot);
  }

  // A range counts back from now, or else from the end.
  get edge() { return this.data.now ?? this.data.to; }
  get view() { return this.choice.zoom ?? [Math.max(this.data.from, this.edge - this.choice.past), this.data.to]; }
  percent(ms) { const [from, to] = this.view; return `${100 * (ms - from) / (to - from)}%`; }
  timeAt(event) {
    const box = this.plot.getBoundingClientRect(), [from, to] = this.view;
    return from + (to - from) * Math.min(1, Math.max(0, (event.clientX - box.left) / box.width));
  }

  addRanges() {
    const ranges = [["6 h", 6 * HOUR], ["24 h", DAY], ["3 d", 3 * DAY], ["7 d", 7 * DAY]].filter(([, past]) => past < 0.95 * (this.edge - this.data.from));
    if (!ranges.some(([, past]) => past === this.choice.past)) this.choice.past = Infinity;
    this.ranges = [...ranges, ["All", Infinity]].map(([label, past]) => {
      const button = make("button", { type: "button" }, label);
      button.onclick = () => { Object.assign(this.choice, { past, zoom: null }); this.draw(); };
      return [button, past];
    });
    this.figure.querySelector(".chart-bar").append(make("div", { class: "ranges", role: "group", "aria-label": "Range" }, ...this.ranges.map(([button]) => button)));
  }

  listen() {
    for (const key of this.figure.querySelectorAll(".key")) {
      const name = key.dataset.layer, shown = this.choice.shown;
      if (!shown.has(name)) shown.set(name, key.getAttribute("aria-pressed") === "true");
      key.onclick = () => { shown.set(name, !shown.get(name)); this.draw(); };
    }
    const plot = this.plot;
    plot.onpointerdown = event => {
      if (event.pointerType === "mouse" && event.button === 0) {
        this.dragFrom = this.timeAt(event);
        plot.setPointerCapture(event.pointerId);
      }
      this.point(this.timeAt(event));
    };
    plot.onpointermove = event => this.point(this.timeAt(event));
    plot.onpointerup = event => {
      const ends = [this.dragFrom, this.timeAt(event)].sort((a, b) => a - b), [from, to] = this.view;
      const dragged = this.dragFrom && ends[1] - ends[0] > (to - from) / 100;
      this.dragFrom = null;
      if (dragged) this.zoom(...ends);
    };
    plot.onpointerleave = event => { if (event.pointerType === "mouse") this.point(null); };
    plot.onblur = () => this.point(null);
    plot.ondblclick = () => this.reset();
    plot.onkeydown = event => this.press(event);
  }

  press(event) {
    const [from, to] = this.view, at = this.at ?? Math.min(Math.max(this.edge, from), to - 1);
    const stride = this.step * (event.shiftKey ? 6 : 1);
    const scale = factor => this.zoom(at - (at - from) * factor, at + (to - at) * factor);
    const move = by => {
      if (at + by < from || at + by >= to) this.zoom(from + by, to + by);
      this.point(Math.min(Math.max(at + by, this.data.from), this.data.to - 1));
    };
    const action = {
      ArrowLeft: () => move(-stride), ArrowRight: () => move(stride),
      "+": () => scale(0.5), "=": () => scale(0.5), "-": () => scale(2), 0: () => this.reset(), Escape: () => this.point(null),
    }[event.key];
    if (action && !event.ctrlKey && !event.metaKey && !event.altKey) {
      event.preventDefault();
      action();
    }
  }

  zoom(from, to) {
    const length = Math.min(Math.max(to - from, 6 * this.step), this.data.to - this.data.from);
    from = Math.min(Math.max(from, this.data.from), this.data.to - length);
    this.choice.zoom = [from, from + length];
    this.draw();
  }

  reset() { this.choice.zoom = null; this.draw(); }
  get visible() { return this.data.layers.filter(layer => this.choice.shown.get(layer.name)); }

  draw() {
    const { data, figure, choice } = this, [from, to] = this.view;
    for (const element of figure.querySelectorAll("[data-layer]")) {
      // A band without a name goes with the named one of its class.
      const name = element.dataset.layer || data.layers.find(layer => layer.name && element.classList.contains(layer.class))?.name;
      if (element.matches(".key")) element.setAttribute("aria-pressed", choice.shown.get(name));
      else element.classList.toggle("off", !choice.shown.get(name));
    }
    for (const [button, past] of this.ranges) button.setAttribute("aria-pressed", !choice.zoom && past === choice.past);
    const height = DRAWING_HEIGHT * this.drawScale() / data.top;
    figure.querySelector(".marks").setAttribute("viewBox", [(from - data.from) / MINUTE, DRAWING_HEIGHT - height, (to - from) / MINUTE, height].join(" "));
    this.drawTimes();
    const x = this.percent(data.now);
    figure.querySelector(".now").replaceChildren(...data.now >= from && data.now <= to ? [
      make("rect", { x, width: `${100 - parseFloat(x)}%`, height: "100%" }), make("line", { x1: x, x2: x, y2: "100%" }), make("text", { x, y: -6 }, data.nowLabel),
    ] : []);
    this.point(null);
    figure.dispatchEvent(new CustomEvent("chartview", { bubbles: true, detail: choice.zoom && to <= this.edge + this.step ? choice.zoom : null }));
  }

  // drawScale fits the scale to what is in view, and returns its top.
  drawScale() {
    const [from, to] = this.view;
    let peak = 0;
    for (const { values, start, step } of this.visible) {
      for (let i = Math.max(0, Math.floor((from - start) / step)); i < values.length && start + i * step < to; i++) peak = Math.max(peak, values[i] ?? 0);
    }
    peak ||= 1;
    const power = 10 ** Math.floor(Math.log10(peak / 6)), tick = power * [1, 2, 5, 10].find(factor => factor * power >= peak / 6);
    const ticks = Math.ceil(1.04 * peak / tick), parts = [];
    for (let i = 0; i <= ticks; i++) {
      const y = `${100 - 100 * i / ticks}%`;
      parts.push(make("line", { x2: "100%", y1: y, y2: y }), make("text", { x: -8, y }, String(+(i * tick).toPrecision(6))));
    }
    this.figure.querySelector(".upwards").replaceChildren(...parts);
    return tick * ticks;
  }

  drawTimes() {
    const [from, to] = this.view, room = Math.max(3, this.plot.clientWidth / 70), labels = [];
    const every = [1, 5, 10, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 40320, 241920].map(n => n * MINUTE).find(length => (to - from) / length <= room) ?? 365 * DAY;
    for (let wall = Math.ceil((from + clock.offset(from)) / every) * every; ; wall += every) {
      const ms = wall - clock.offset(wall - clock.offset(wall)), midnight = wall % DAY === 0;
      if (ms > to) break;
      labels.push(make("text", { x: this.percent(ms), y: "100%", dy: 20, class: midnight ? "day" : "" }, midnight ? clock.day(ms) : clock.time(ms)));
    }
    this.figure.querySelector(".across").replaceChildren(...labels);
  }

  // point shows the values of the step that holds a time, or nothing for null.
  point(ms) {
    this.at = ms;
    this.overlay.replaceChildren();
    this.tip.replaceChildren();
    if (ms === null) return;
    const start = this.data.from + Math.floor((Math.min(ms, this.data.to - 1) - this.data.from) / this.step) * this.step, x = this.percent(ms);
    if (this.dragFrom) {
      const [left, right] = [this.dragFrom, ms].sort((a, b) => a - b).map(end => parseFloat(this.percent(end)));
      this.overlay.append(make("rect", { class: "selection", x: `${left}%`, width: `${right - left}%`, height: "100%" }));
    }
    this.overlay.append(make("line", { class: "cursor", x1: x, x2: x, y2: "100%" }));
    this.tip.append(make("b", {}, `${clock.date(start)} ${clock.time(start)}`));
    const number = value => String(value >= 100 ? Math.round(value) : +value.toPrecision(3)), listed = new Set();
    for (const layer of this.visible.reverse()) {
      const i = Math.floor((start - layer.start) / layer.step), value = layer.values[i] ?? null;
      if (value === null || listed.has(layer.name)) continue;
      listed.add(layer.name);
      this.tip.append(make("div", { class: layer.class }, make("i"), layer.name, make("b", {}, (layer.lower ? `${number(layer.lower[i])}–` : "") + number(value))));
    }
    for (const note of this.data.notes) {
      if (note.from < start + this.step && note.to >= start) this.tip.append(make("p", {}, note.text));
    }
    const room = this.plot.clientWidth, at = room * parseFloat(x) / 100, width = this.tip.offsetWidth;
    this.tip.style.left = `clamp(-24px, ${at + 14 + width > room ? at - 14 - width : at + 14}px, 100% - ${width}px)`;
  }
}

// enliven gives the times and the charts under root their behaviour.
function enliven(root) {
  clock.localise(root);
  for (const figure of root.querySelectorAll(".chart")) figure.chart ??= new Chart(figure);
}

document.addEventListener("DOMContentLoaded", () => enliven(document));
