"use strict";
// Draws charts from the JSON that report/packing.py makes. Each figure.chart that holds such JSON is drawn
// on loading. Other pages call `new ChartView(figure, packed)`, and then `update` as new data arrive.

const MUTED = "#5d6671", LIMIT = "#c9252d";
const chartViews = new Set(), INCH = 0.0254;  // m
// What the reader has chosen for all charts of the page. A change fires the event "chartoptions".
const chartOptions = { bands: true, inches: false };

function setChartOptions(changes) {
  Object.assign(chartOptions, changes);
  for (const view of chartViews) view.update(view.packed);
  dispatchEvent(new Event("chartoptions"));
}

function unpack(text, Numbers) {
  // Plain loops: `from` with a function takes much longer, which a live chart feels.
  const characters = atob(text), bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  const numbers = new Numbers(bytes.buffer), values = new Array(numbers.length);
  for (let i = 0; i < values.length; i++) values[i] = Number.isFinite(numbers[i]) ? numbers[i] : null;
  return values;
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// With as many decimals as it takes to show a change of `step`, whatever the reader's locale.
function fixed(value, step) {
  const decimals = Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0), 12);
  return (+value.toFixed(decimals) || 0).toFixed(decimals).replace("-", "−");
}

function axis(title, more) {
  const values = (u, ticks) => ticks.map(tick => String(+tick.toFixed(12)).replace("-", "−"));
  const font = '11px system-ui, "Segoe UI", "Liberation Sans", Arial, sans-serif';
  const lines = { stroke: "#e6eaee", width: 1 };
  return {
    label: title, labelFont: font, labelSize: 16, font, stroke: MUTED, gap: 2, size: 24, values,
    grid: lines, ticks: { ...lines, size: 4 }, border: { show: true, stroke: "#aab2bb", width: 1 }, ...more,
  };
}

function withinPlot(u, draw) {
  const { ctx, bbox } = u;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  // Far outside the canvas a browser stops drawing, and an open circuit lies that far out.
  const near = position => Math.min(Math.max(position, -1e5), 1e5);
  draw(ctx, x => near(u.valToPos(x, "x", true)), y => near(u.valToPos(y, "y", true)));
  ctx.restore();
}

function drawBands(u, chart) {
  if (!chartOptions.bands) return;
  const [first, last] = u.series[0].idxs ?? [0, 0];
  withinPlot(u, (ctx, px, py) => chart.traces.forEach((trace, number) => {
    if (!trace.band || !u.series[number + 1].show) return;
    const [lower, upper] = trace.band, end = Math.min(last + 2, lower.length);
    ctx.beginPath();
    for (let start = Math.max(first - 1, 0), i = start; i <= end; i++) {
      if (i < end && upper[i] !== null) {
        ctx[i === start ? "moveTo" : "lineTo"](px(chart.at[i]), py(upper[i]));
      } else {  // a gap or the end: back along the lower edge
        for (let back = i - 1; back >= start; back--) ctx.lineTo(px(chart.at[back]), py(lower[back]));
        start = i + 1;
      }
    }
    ctx.fillStyle = trace.colour + (chart.traces.filter(({ band }) => band).length > 2 ? "14" : "26");
    ctx.fill();
  }));
}

function drawLimits(u, chart) {
  const { top, height } = u.bbox;
  withinPlot(u, (ctx, px, py) => {
    for (const { outlines: [lower, upper] } of chart.bounds) {
      for (const [outline, outside] of [[upper, top], [lower, top + height]]) {
        if (!outline.length) continue;
        const line = new Path2D();
        for (const [place, level] of outline) line.lineTo(px(place), py(level));
        const beyond = new Path2D(line);
        for (const [place] of [outline.at(-1), outline[0]]) beyond.lineTo(px(place), outside);
        Object.assign(ctx, { fillStyle: LIMIT + "17", strokeStyle: LIMIT, lineWidth: 1.5 * uPlot.pxRatio });
        ctx.setLineDash([]);
        ctx.fill(beyond);
        ctx.stroke(line);
      }
    }
    if (chart.bandwidth) {
      ctx.fillStyle = MUTED + "22";
      ctx.fillRect(px(chart.bandwidth), top, 2e5, height);
    }
  });
}

function valueText(chart, trace, index, step) {
  const value = trace.y[index];
  let text = `${trace.label}: ${fixed(value, step)} ${chart.y.unit}`;
  if (trace.band) text += ` (${trace.band.map(edge => fixed(edge[index], step)).join(" to ")})`;
  return text;
}

function showReadout(u, chart, box) {
  const { idx, left, top } = u.cursor;
  box.hidden = idx === null || idx === undefined || left < 0;
  if (box.hidden) return;
  const [xStep, yStep] = [u.scales.x, u.scales.y].map(({ min, max }) => (max - min) / 2000);
  let place = `${fixed(chart.at[idx], xStep)} ${chart.x.unit}`;
  if (chart.metres) place += `, ${fixed(chart.at[idx] * chart.length, xStep * chart.length)} ${chart.lengthUnit}`;
  const shown = chart.traces.filter((trace, number) => u.series[number + 1].show && trace.y[idx] !== null);
  const distance = trace => Math.abs(trace.y[idx] - u.posToVal(top, "y"));
  const nearestMinor = shown.filter(trace => trace.minor).sort((a, b) => distance(a) - distance(b)).slice(0, 1);
  const rows = [...shown.filter(trace => !trace.minor), ...nearestMinor].map(trace => {
    const dot = element("i");
    dot.style.background = trace.colour;
    return element("div", dot, valueText(chart, trace, idx, yStep));
  });
  box.replaceChildren(element("div", place), ...rows);
  const onTheLeft = left > u.over.clientWidth / 2;
  Object.assign(box.style, { left: onTheLeft ? "4px" : "auto", right: onTheLeft ? "auto" : "4px" });
}

function key(tag, label, border) {
  const line = element("i");
  line.style.borderTop = border;
  return element(tag, line, label);
}

function fillLegend(legend, u, chart) {
  legend.replaceChildren();
  chart.traces.forEach((trace, number) => {
    if (trace.minor) return;
    const button = key("button", trace.label, `2px ${trace.dashed ? "dashed" : "solid"} ${trace.colour}`);
    button.setAttribute("aria-pressed", u.series[number + 1].show);
    button.onclick = () => {
      u.setSeries(number + 1, { show: !u.series[number + 1].show });
      button.setAttribute("aria-pressed", u.series[number + 1].show);
    };
    legend.append(button);
  });
  if (chart.bandColour) {
    const button = key("button", chart.traces.find(trace => trace.band).bandLabel, `.8em solid ${chart.bandColour}33`);
    Object.assign(button, { ariaPressed: chartOptions.bands, onclick: () => setChartOptions({ bands: !chartOptions.bands }) });
    legend.append(button);
  }
  if (chart.bounds.length) legend.append(key("span", chart.boundsLabel, `2px solid ${LIMIT}`));
  if (chart.bandwidth && chart.bandwidth < chart.x.view[1]) {
    legend.append(key("span", "Beyond the usable bandwidth", `.8em solid ${MUTED}33`));
  }
}

function options(chart, holder, box, hidden) {
  // uPlot asks for a range with no ends when a trace is hidden. The view then stays as it is.
  const keeping = view => (u, min, max, name) => [min ?? u.scales[name].min ?? view[0], max ?? u.scales[name].max ?? view[1]];
  const scales = { x: { time: false, range: keeping(chart.x.view) }, y: { auto: false, range: keeping(chart.y.view) } };
  const axes = [axis(chart.x.title, { space: 55 }), axis(chart.y.title, { size: 46, space: 26 })];
  if (chart.metres) {
    scales.length = { from: "x", range: (u, min, max) => [min * chart.length, max * chart.length] };
    axes.push(axis(`Distance (${chart.lengthUnit})`, { scale: "length", side: 0, space: 70, grid: { show: false } }));
  }
  const series = chart.traces.map(trace => ({
    show: !hidden.has(trace.label), stroke: trace.colour, width: trace.thin ? 1 : 1.6, dash: trace.dashed ? [10, 7] : [],
    fill: trace.filled ? trace.colour + "4d" : null, points: { show: false }, pxAlign: 0,
  }));
  const dotSize = (u, number) => (chart.traces[number - 1].minor ? 0 : 6);
  return {
    width: holder.clientWidth, height: holder.clientHeight, padding: [8, 12, 0, 0],
    scales, axes, series: [{}, ...series], legend: { show: false },
    cursor: {
      y: false, drag: { x: true, y: true, uni: 24, dist: 4, setScale: false }, points: { size: dotSize }, bind: { dblclick: () => null },
    },
    hooks: { drawAxes: [u => drawLimits(u, chart), u => drawBands(u, chart)], setCursor: [u => showReadout(u, chart, box)] },
  };
}

function unpacked(packed) {
  const traces = packed.traces.map(trace => ({
    ...trace, y: unpack(trace.y, Float32Array), band: trace.band?.map(edge => unpack(edge, Float32Array)),
  }));
  const metric = packed.metres * packed.x.view[1] < 1 ? [1e-3, "mm"] : [1, "m"];
  const [size, lengthUnit] = chartOptions.inches ? [INCH, "in"] : metric;
  const bandColour = traces.find(trace => trace.band)?.colour;
  return { ...packed, at: unpack(packed.at, Float64Array), traces, length: packed.metres / size, lengthUnit, bandColour };
}

// What uPlot and the legend are built from. While it stays the same, new data are drawn in place.
function layoutOf({ x, y, traces, length, bounds, boundsLabel, bandwidth }) {
  const looks = traces.map(({ y, band, ...look }) => look);
  return JSON.stringify([x.title, y.title, looks, length, bounds.length > 0, boundsLabel, Boolean(bandwidth)]);
}

function classed(tag, className, ...children) {
  return Object.assign(element(tag, ...children), { className });
}

// The ends of both axes as numbers to type, and the unit of distance.
class AxisLimits {
  constructor(view) {
    this.view = view;
    this.inputs = [0, 1, 2, 3].map(() => Object.assign(element("input"), { type: "number", step: "any", onchange: () => this.apply() }));
    this.names = [element("span"), element("span")];
    const inches = Object.assign(element("input"), { type: "checkbox", onchange: () => setChartOptions({ inches: inches.checked }) });
    this.inches = element("label", inches, "Inches");
    const [x, y] = this.names, [left, right, bottom, top] = this.inputs;
    this.box = Object.assign(classed("div", "axes screen-only", x, left, "to", right, y, bottom, "to", top, this.inches), { hidden: true });
  }

  toggle() {
    this.box.hidden = !this.box.hidden;
    this.show();
    this.view.refit();
    this.inputs[0].focus();
  }

  // What is being typed is left alone.
  show() {
    if (this.box.hidden) return;
    const { chart, plot } = this.view;
    ["x", "y"].forEach((name, axis) => {
      this.names[axis].textContent = chart[name].title;
      [plot.scales[name].min, plot.scales[name].max].forEach((value, end) => {
        const input = this.inputs[2 * axis + end];
        input.ariaLabel = `${chart[name].title} ${end ? "to" : "from"}`;
        if (!this.box.contains(document.activeElement)) input.value = input.defaultValue = +value.toPrecision(4);
      });
    });
    this.inches.style.display = chart.metres ? "" : "none";
    this.inches.firstChild.checked = chartOptions.inches;
  }

  // An axis stays as it is unless something was typed for it, and its ends are in order.
  apply() {
    this.view.setView(...["x", "y"].map((name, axis) => {
      const ends = this.inputs.slice(2 * axis, 2 * axis + 2), [low, high] = ends.map(input => input.valueAsNumber);
      const { min, max } = this.view.plot.scales[name], isInOrder = high - low > 1e-9 * Math.max(Math.abs(low), 1e-3);
      for (const input of ends) input.setCustomValidity(isInOrder ? "" : "The first number has to be the lower one.");
      return isInOrder && ends.some(input => input.value !== input.defaultValue) ? [low, high] : [min, max];
    }));
  }
}

// One chart in a <figure class="chart">, whose content it replaces. `plot` is its uPlot, `chart` its data.
class ChartView {
  constructor(figure, packed) {
    const buttons = Object.entries({ wider: "Zoom out", all: "All", first: "Reset" }).map(([name, label]) =>
      Object.assign(element("button", label), { type: "button", onclick: () => this.show(name) }));
    this.limits = new AxisLimits(this);
    buttons.push(Object.assign(element("button", "Axes"), { type: "button", onclick: () => this.limits.toggle() }));
    this.title = element("h3");
    this.holder = classed("div", "plot");
    this.holder.setAttribute("role", "img");
    this.legend = classed("div", "legend");
    this.note = classed("p", "muted");
    const caption = element("figcaption", this.title, classed("span", "tools screen-only", ...buttons));
    figure.replaceChildren(caption, this.limits.box, this.holder, this.legend, this.note);
    this.chart = {};
    this.update(packed);
    chartViews.add(this);
  }

  // Keeps the zoom and the hidden traces. `show("first")` then goes to the view that came with the data.
  update(packed) {
    this.packed = packed;
    const next = unpacked(packed), { plot, chart } = this;
    const sameAxes = plot && chart.x.title === next.x.title && chart.y.title === next.y.title;
    const view = sameAxes ? [plot.scales.x, plot.scales.y].map(({ min, max }) => [min, max]) : [next.x.view, next.y.view];
    const sameLayout = plot && layoutOf(chart) === layoutOf(next);
    const hidden = new Set(chart.traces?.filter((_, number) => !plot.series[number + 1].show).map(trace => trace.label));
    const data = [next.at, ...next.traces.map(trace => trace.y)];
    Object.assign(chart, next);  // in place: uPlot's hooks read it
    if (this.title.textContent !== chart.title) this.title.textContent = chart.title;
    this.note.textContent = chart.note;
    if (sameLayout) plot.setData(data, false);
    else this.build(data, hidden);
    const legend = JSON.stringify([layoutOf(chart), chart.bandColour, chartOptions.bands]);
    if (legend !== this.legendShown) fillLegend(this.legend, this.plot, chart);
    this.legendShown = legend;
    this.setScales(...view);
  }

  build(data, hidden) {
    const { chart, holder } = this, box = Object.assign(classed("div", "readout"), { hidden: true });
    this.plot?.destroy();
    this.plot = new uPlot(options(chart, holder, box, hidden), data, holder);
    this.plot.over.append(box);
    this.plot.over.ondblclick = () => this.show("first");
    holder.setAttribute("aria-label", `${chart.title}: ${chart.y.title} against ${chart.x.title}`);
    (this.plot.hooks.draw ??= []).push(() => this.limits.show());
    this.plot.hooks.setSelect = [u => {
      const { left, top, width, height } = u.select;
      if (!width || !height) return;
      this.setView([left, left + width].map(x => u.posToVal(x, "x")), [top + height, top].map(y => u.posToVal(y, "y")));
      u.setSelect({ width: 0, height: 0 }, false);
    }];
  }

  show(name) {
    const { chart, plot } = this;
    const all = [Math.min(chart.at[0], chart.x.view[0]), Math.max(chart.at.at(-1), chart.x.view[1])];
    const doubled = ({ min, max }) => [min - (max - min) / 2, max + (max - min) / 2];
    const views = {
      first: () => [chart.x.view, chart.y.view],
      all: () => [all, chart.y.view],
      wider: () => [doubled(plot.scales.x).map(x => Math.min(Math.max(x, all[0]), all[1])), doubled(plot.scales.y)],
    };
    this.setView(...views[name]());
  }

  // As the reader has chosen it. `onZoom`, if a page has set that, is then called.
  setView(x, y) {
    this.setScales(x, y);
    this.onZoom?.();
  }

  setScales(x, y) {
    this.plot.batch(() => {
      this.plot.setScale("x", { min: x[0], max: x[1] });
      this.plot.setScale("y", { min: y[0], max: y[1] });
    });
  }

  refit() {
    const { plot } = this, { clientWidth: width, clientHeight: height } = this.holder;
    if (width && (width !== plot.width || height !== plot.height)) plot.batch(() => plot.setSize({ width, height }));
  }

  destroy() {
    chartViews.delete(this);
    this.plot.destroy();
  }
}

for (const data of document.querySelectorAll("figure.chart > script")) {
  new ChartView(data.parentElement, JSON.parse(data.textContent));
}

function refit() {
  for (const view of chartViews) view.refit();
}

new ResizeObserver(refit).observe(document.body);
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    document.documentElement.classList.toggle("printing", event === "beforeprint");
    refit();
  });
}
