"use strict";
// Draws a Smith chart from the JSON that report/smith.py makes. It needs charts.js. The unit circle has a
// radius of 1000, and all looks are attributes, so that the SVG can be copied into a picture.

function svgShape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function smithText(x, y, words, fill = MUTED) {
  return svgShape("text", { x, y, fill, stroke: "none", "font-size": 72, "font-family": "sans-serif", "text-anchor": "middle", "dominant-baseline": "middle" }, words);
}

function smithGrid(reference) {
  const lines = [0.2, 0.5, 1, 2, 5].flatMap(z => {
    const x = (1000 * (z * z - 1)) / (z * z + 1), y = (2000 * z) / (z * z + 1), arc = `A${1000 / z} ${1000 / z} 0 0 0`;
    const ohms = String(+(reference * z).toFixed(1));
    return [
      svgShape("circle", { cx: (1000 * z) / (z + 1), r: 1000 / (z + 1) }),
      svgShape("path", { d: `M${x} ${-y}${arc} 1000 0${arc} ${x} ${y}` }),
      smithText((1000 * (z - 1)) / (z + 1), -45, ohms), smithText(1.11 * x, -1.07 * y, `j${ohms}`), smithText(1.13 * x, 1.07 * y, `−j${ohms}`),
    ];
  });
  return svgShape("g", { fill: "none", stroke: "#c5ccd4", "stroke-width": 5 }, svgShape("circle", { r: 1000 }), svgShape("path", { d: "M-1000 0H1000" }), ...lines);
}

// One chart in a <figure>, whose content it replaces. Pointing reads the nearest point's impedance.
class SmithView {
  constructor(figure, packed) {
    this.title = element("h3");
    this.cursor = svgShape("circle", { r: 30, fill: "none", stroke: "#22272e", "stroke-width": 10, visibility: "hidden" });
    [this.grid, this.curves] = [svgShape("g", {}), svgShape("g", {})];
    this.svg = svgShape("svg", { viewBox: "-1200 -1130 2400 2260", role: "img", "aria-label": "Smith chart" }, this.grid, this.curves, this.cursor);
    [this.legend, this.output] = [classed("div", "legend"), element("output")];
    figure.classList.add("smith");
    figure.replaceChildren(element("figcaption", this.title), this.svg, this.legend);
    this.svg.onpointermove = event => this.pointAt(this.nearest(event));
    this.svg.onpointerleave = () => this.pointAt(null);
    this.update(packed);
  }

  update(packed) {
    if (packed.reference !== this.packed?.reference) this.grid.replaceChildren(smithGrid(packed.reference));
    this.packed = packed;
    this.title.textContent = packed.title;
    this.curves.replaceChildren(...packed.loci.toReversed().flatMap(({ points, colour }) => {
      const [cx, cy] = points.split(" ", 1)[0].split(",");
      const line = svgShape("polyline", { points, stroke: colour, fill: "none", "stroke-width": 9, "stroke-linejoin": "round" });
      return [line, svgShape("circle", { cx, cy, r: 22, fill: colour })];
    }));
    this.legend.replaceChildren(...packed.loci.map(({ label, colour }) => key("span", label, `2px solid ${colour}`)), this.output);
    this.pointAt(this.pointed && this.at(this.pointed.ghz, this.pointed.number));
  }

  points(number) {
    const locus = this.packed.loci[number], frequencies = locus?.frequencies.split(" ");
    return (locus?.points.split(" ") ?? []).map((point, i) => {
      const [x, y] = point.split(",").map(Number);
      return { x, y, number, ghz: +frequencies[i] };
    });
  }

  // A curve's point that is nearest to a frequency, or null if the curve ends before it.
  at(ghz, number = 0) {
    const points = this.points(number);
    if (!(ghz >= points[0]?.ghz && ghz <= points.at(-1).ghz)) return null;
    return points.reduce((best, point) => (Math.abs(point.ghz - ghz) < Math.abs(best.ghz - ghz) ? point : best));
  }

  nearest(event) {
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    const distance = point => Math.hypot(point.x - pointer.x, point.y - pointer.y);
    return this.packed.loci.flatMap((_, number) => this.points(number)).reduce((best, point) => (distance(point) < distance(best) ? point : best));
  }

  impedance({ x, y }) {
    const re = x / 1000, im = -y / 1000, scale = this.packed.reference / ((1 - re) ** 2 + im ** 2);
    const resistance = fixed(scale * (1 - re ** 2 - im ** 2), 0.1), reactance = fixed(Math.abs(2 * scale * im), 0.1);
    return Number.isFinite(scale) ? `${resistance} ${im < 0 ? "−" : "+"} j${reactance} Ω` : "open";
  }

  pointAt(point) {
    this.pointed = point;
    this.output.value = point ? `${this.packed.loci[point.number].label} at ${point.ghz} GHz: ${this.impedance(point)}` : this.packed.note;
    this.cursor.setAttribute("visibility", point ? "visible" : "hidden");
    if (point) this.cursor.setAttribute("transform", `translate(${point.x} ${point.y})`);
  }
}

for (const data of document.querySelectorAll("#smith > script")) new SmithView(data.parentElement, JSON.parse(data.textContent));
