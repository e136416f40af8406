// Two markers on a chart, with their readings and the difference. `fixed` is from charts.js.

import { keep, kept, make, render } from "./dom.js";

const DOUBLE_CLICK = 220;  // ms
const HELP = "Click, or press 1 or 2, to set a marker. Arrow keys move it, + zooms in on it and Delete removes it.";

function between(at, values, x) {
  const after = at.findIndex(own => own >= x), before = Math.max(after - 1, 0);
  if (after < 0 || x < at[0] || values[before] === null || values[after] === null) return null;
  return values[before] + (values[after] - values[before]) * ((x - at[before]) / (at[after] - at[before]) || 0);
}

function showReadings(list, readings) {
  render(list, readings, rows => rows.map(([name, ...cells]) => make("li", {}, make("b", {}, name), ...cells.map(cell => make("span", {}, cell)))));
}

// The frequency markers of the other charts, on a Smith chart, where they read the impedance.
export class SmithMarkers {
  constructor(view, figure) {
    [this.view, this.dots, this.list] = [view, view.svg.appendChild(svgShape("g", {})), figure.appendChild(make("ul", { className: "readings" }))];
    view.svg.onclick = event => {
      const places = kept("markers frequency") ?? [null, null];
      keep("markers frequency", places.with(places[0] === null ? 0 : 1, 1e9 * view.nearest(event).ghz));
      dispatchEvent(new Event("markers"));
    };
  }

  update() {
    const marked = (kept("markers frequency") ?? []).flatMap((place, number) => {
      const point = place !== null && this.view.at(place / 1e9);
      return point ? [[`M${number + 1}`, point]] : [];
    });
    this.dots.replaceChildren(...marked.flatMap(([name, { x, y }]) => [svgShape("circle", { cx: x, cy: y, r: 26, fill: "#fff", stroke: LIMIT, "stroke-width": 12 }), smithText(x, y - 80, name, LIMIT)]));
    showReadings(this.list, marked.map(([name, point]) => [name, `${fixed(point.ghz, 0.01)} GHz`, this.view.impedance(point)]));
  }
}

export class Markers {
  constructor(view, figure) {
    this.view = view;
    this.active = 0;
    this.lines = ["M1", "M2"].map(name => make("div", { className: "marker" }, make("b", {}, name)));
    this.list = make("ul", { className: "readings" });
    figure.append(this.list);
    const add = () => this.set(this.free());
    const button = make("button", { type: "button", title: HELP, onclick: () => (this.places.includes(null) ? add() : this.clear()) });
    figure.querySelector(".tools").prepend((this.button = button));
    Object.assign(view.holder, { tabIndex: 0, onkeydown: event => this.onKey(event) });
    view.holder.setAttribute("aria-description", HELP);
    view.holder.onclick = event => {
      clearTimeout(this.clicking);
      if (event.detail !== 1 || !event.target.closest(".u-over")) return;
      const x = view.plot.posToVal(event.clientX - view.plot.over.getBoundingClientRect().left, "x") * this.size;
      this.clicking = setTimeout(() => this.set(this.free(x), x), DOUBLE_CLICK);
    };
    this.update();
  }

  get size() {
    return this.view.chart.size;
  }

  // In seconds or hertz. All live charts against time share them, as do those against frequency.
  get places() {
    return kept(`markers ${this.view.chart.markers}`) ?? [null, null];
  }

  set places(places) {
    keep(`markers ${this.view.chart.markers}`, places);
    dispatchEvent(new Event("markers"));
  }

  // The first marker that is not set, or else the nearer one.
  free(x) {
    const [first, second] = this.places;
    return this.places.includes(null) ? this.places.indexOf(null) : Number(Math.abs(second - x) < Math.abs(first - x));
  }

  set(number, x = this.places[number]) {
    const { min, max } = this.view.plot.scales.x;
    this.active = number;
    this.view.holder.focus();
    this.places = this.places.with(number, x ?? (min + ((max - min) * (number + 1)) / 3) * this.size);
  }

  clear() {
    this.places = [null, null];
  }

  onKey(event) {
    if (event.ctrlKey || event.altKey || event.metaKey) return;
    const { view, active, size } = this, { x, y } = view.plot.scales, place = this.places[active];
    const move = direction => this.set(active, place && place + direction * (x.max - x.min) * size * (event.shiftKey ? 0.02 : 0.002));
    const zoom = () => {
      const middle = place === null ? (x.min + x.max) / 2 : place / size, quarter = (x.max - x.min) / 4;
      view.setView([middle - quarter, middle + quarter], [y.min, y.max]);
    };
    const action = {
      1: () => this.set(0), 2: () => this.set(1), ArrowLeft: () => move(-1), ArrowRight: () => move(1),
      Delete: () => (this.places = this.places.with(active, null)), "+": zoom, "-": () => view.show("wider"), 0: () => view.show("first"),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
    this.update();
  }

  update() {
    const { plot } = this.view;
    if (plot !== this.plot) {
      this.plot = plot;
      plot.over.append(...this.lines);
      (plot.hooks.draw ??= []).push(() => this.position());
    }
    this.position();
    render(this.button, this.places.includes(null), isFree => [isFree ? "Marker" : "No markers"]);
    showReadings(this.list, this.readings());
  }

  position() {
    const { min, max } = this.plot.scales.x;
    this.places.forEach((place, number) => {
      const line = this.lines[number], x = place / this.size;
      line.hidden = place === null || x < min || x > max;
      line.style.left = `${(100 * (x - min)) / (max - min)}%`;
      line.classList.toggle("active", number === this.active);
    });
  }

  // Of the live traces, and of held ones where the chart is wide enough.
  readings() {
    const { plot, chart } = this.view, [xStep, yStep] = [plot.scales.x, plot.scales.y].map(({ min, max }) => (max - min) / 1000);
    const most = Math.max(Math.floor((plot.width - 130) / 180), 1);
    const traces = chart.traces.filter((trace, number) => plot.series[number + 1].show && !trace.minor).slice(0, most);
    const row = (name, x, values, widths = []) => [
      name,
      `${fixed(x, xStep)} ${chart.x.unit}` + (chart.metres ? `, ${fixed(x * chart.length, xStep * chart.length)} ${chart.lengthUnit}` : ""),
      ...values.map((value, n) => {
        if (value === null) return "–";
        return `${traces.length > 1 ? `${traces[n].label} ` : ""}${fixed(value, yStep)}${widths[n] ? ` ± ${fixed(Math.max(widths[n], yStep), yStep)}` : ""} ${chart.y.unit}`;
      }),
    ];
    const read = this.places.map(place => {
      if (place === null) return null;
      const x = place / this.size, values = traces.map(trace => between(chart.at, trace.y, x));
      const widths = traces.map((trace, n) => trace.band && between(chart.at, trace.band[1], x) - values[n]);
      return { x, values, widths };
    });
    const rows = read.flatMap((marker, number) => (marker ? [row(`M${number + 1}`, marker.x, marker.values, marker.widths)] : []));
    const [first, second] = read;
    if (!(first && second)) return rows;
    const differences = second.values.map((value, n) => (value === null || first.values[n] === null ? null : value - first.values[n]));
    return [...rows, row("Δ", second.x - first.x, differences)];
  }
}
