// A chart whose data keep arriving. ChartView is the reports' own, from charts.js.

import { keep, kept, make } from "./dom.js";
import { Markers, SmithMarkers } from "./markers.js";
import { on, state } from "./server.js";

const STALE_AFTER = 2000;  // ms, or three times a frame's own time if that is longer

// When the last newly acquired trace of a topic came, and whether the next is overdue.
export class Freshness {
  constructor(topic) {
    this.arrived = -Infinity;
    on(topic, message => {
      if (message?.isNew) [this.arrived, this.period] = [performance.now(), 1000 * message.period];
    });
    on("replayed", () => (this.arrived = -Infinity));
  }

  get age() {
    return performance.now() - this.arrived;
  }

  get isStale() {
    return Boolean(state.link || state.offline || state.ended) || this.age > Math.max(STALE_AFTER, 3 * (this.period ?? 0));
  }
}

// Draws at most once for each refresh of the screen, however fast messages come.
export function onNextPaint(draw) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      draw();
    });
  };
}

const rangeOf = ({ min, max }) => [min, max];

// Scales that followed every frame would tremble, so they move only once the data have outgrown or left them.
function stillFits([low, high], [wantedLow, wantedHigh], least) {
  const slack = 0.05 * (high - low);
  return wantedLow > low - slack && wantedHigh < high + slack && wantedHigh - wantedLow > least * (high - low);
}

export class Trace {
  constructor(holder) {
    this.holder = holder;
    this.resizing = new ResizeObserver(() => this.view?.refit());
    for (const event of ["markers", "chartoptions"]) addEventListener(event, () => this.view && this.markers.update());
  }

  show(packed) {
    if (!this.view || this.view.packed.key !== packed.key) this.build(packed);
    const { view } = this, zoom = kept(`zoom ${packed.key}`);
    view.update(packed);
    if (zoom) {
      view.setScales(zoom.x.map(end => end / packed.size), zoom.y);
    } else if (view.plot) {
      const [x, y] = [["x", 0.8], ["y", 0.6]].map(([name, least]) => [rangeOf(view.plot.scales[name]), packed[name].view, least]);
      if (!(stillFits(...x) && stillFits(...y))) view.setScales(...[x, y].map(ranges => ranges[stillFits(...ranges) ? 0 : 1]));
    }
    this.markers.update();
  }

  build(packed) {
    const figure = make("figure", { className: "chart" });
    this.clear();
    this.holder.append(figure);
    if (packed.loci) {
      this.view = new SmithView(figure, packed);
      this.markers = new SmithMarkers(this.view, figure);
      return;
    }
    this.view = new ChartView(figure, packed);
    this.markers = new Markers(this.view, figure);
    this.resizing.observe(this.view.holder);
    this.view.show("first");
    this.view.onZoom = () => this.keepZoom();
  }

  // Reset goes to the view that came with the data, and the scales are automatic again from there.
  keepZoom() {
    const { chart, plot } = this.view, [x, y] = [plot.scales.x, plot.scales.y].map(rangeOf);
    const isReset = String([x, y]) === String([chart.x.view, chart.y.view]);
    keep(`zoom ${chart.key}`, isReset ? null : { x: x.map(end => end * chart.size), y });
  }

  clear() {
    this.resizing.disconnect();
    this.view?.destroy?.();
    this.view = null;
    this.holder.replaceChildren();
  }

  markStale(isStale) {
    this.holder.classList.toggle("stale", isStale && Boolean(this.view));
  }
}

// The scope's uncorrected trace. A finished capture stays on screen, and is not stale.
export function rawTrace(holder, isExpected = () => true) {
  const trace = new Trace(holder), freshness = new Freshness("raw");
  on("raw screen", onNextPaint(() => {
    if (!state.raw) trace.clear();
    else if (holder.offsetParent) trace.show(state.raw.chart);
  }));
  setInterval(() => trace.markStale(Boolean(state.raw?.isNew) && isExpected() && freshness.isStale), 250);
}
