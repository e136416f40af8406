// The live corrected trace: its charts, its verdict, and what is said about it.

import { byId, keep, kept, make, render, setText } from "./dom.js";
import { downloadMenu } from "./download.js";
import { picture } from "./picture.js";
import { on, state } from "./server.js";
import { Freshness, Trace, onNextPaint } from "./trace.js";
import { showVerdict } from "./verdict.js";
import "./controls.js";

const freshness = new Freshness("frame"), arrivals = [];
export const traces = [];

function showFrame() {
  const { frame, screen } = state;
  if (screen !== "live") return;
  const charts = frame?.charts ?? [];
  byId("charts").className = frame?.layout ?? "";
  for (let index = 0; index < Math.max(charts.length, traces.length, 1); index++) {
    const trace = (traces[index] ??= new Trace(byId("charts").appendChild(make("div", { className: "trace" }))));
    trace.holder.hidden = index >= Math.max(charts.length, 1);
    if (!charts[index]) trace.clear();
  }
  charts.forEach((chart, index) => traces[index].show(chart));
  showStatus();
}

function showStatus() {
  const { frame, view, screen } = state;
  if (screen !== "live" || !view || !state.calibration) return;
  showCalibration();
  const { paused, average } = view.settings, isStale = paused || Boolean(view.problem) || freshness.isStale || !frame;
  const age = Number.isFinite(freshness.age) ? `, ${Math.round(freshness.age / 1000)} s old` : "";
  setText(byId("freshness"), !isStale ? "LIVE: not a saved measurement" : paused ? "PAUSED: stale" : frame ? `STALE${age}` : "Waiting");
  byId("freshness").classList.toggle("stale", isStale);
  for (const trace of traces) trace.markStale(isStale);
  const rate = (1000 * (arrivals.length - 1)) / (arrivals.at(-1) - arrivals[0]);
  const averaged = average > 1 && frame ? `average ${frame.averaged} of ${average}` : "";
  setText(byId("rate"), isStale ? "" : [averaged, rate ? `${rate.toPrecision(2)} frames/s` : ""].filter(Boolean).join("\n"));
  setText(byId("live-figures"), isStale ? "" : frame.figures.join(" · "));
  byId("live-verdict").hidden = !view.hasLimits;
  showVerdict(byId("live-verdict"), isStale ? null : frame.verdict, isStale ? "Stale" : "Judging…", isStale ? "" : state.draft ? "live, under the draft" : "live, not saved");
  const warnings = [view.problem, ...(frame?.warnings ?? [])].filter(Boolean);
  render(byId("live-notes"), [warnings, frame?.note ?? ""], ([, note]) =>
    [...warnings.map(text => make("p", { className: "warning" }, text)), make("p", {}, note)]);
}

function showCalibration() {
  const { calibration, bench, verification } = state;
  const minutes = Math.max(Date.now() / 1000 - calibration.created, 0) / 60, isOld = 60 * minutes > bench.maxAge;
  const age = minutes < 120 ? `${Math.floor(minutes)} min` : minutes < 2880 ? `${Math.floor(minutes / 60)} h` : `${Math.floor(minutes / 1440)} days`;
  const verified = !verification ? "" : verification.holds ? ", verified" : ", FAILED its verification";
  setText(byId("live-calibration"), `Calibration: ${calibration.file}, ${age} old${verified}`);
  byId("live-calibration").className = isOld || verification?.holds === false ? "warning" : "";
}

function livePicture() {
  const caption = [state.bench.isMock && "SIMULATED", byId("freshness").textContent, new Date().toLocaleString(), byId("live-calibration").textContent];
  const notes = [...byId("live-notes").children].map(note => note.textContent);
  return picture(byId("charts"), [caption.filter(Boolean).join(" · "), byId("live-figures").textContent, ...notes]);
}

byId("live-download").append(downloadMenu("", [["live.png", "Picture of these charts", livePicture]]));
setChartOptions(kept("chart options"));
addEventListener("chartoptions", () => keep("chart options", chartOptions));
on("frame", frame => {
  if (!frame?.isNew) return;
  if (performance.now() - arrivals.at(-1) > 3 * Math.max(freshness.period, 300)) arrivals.length = 0;
  if (arrivals.push(performance.now()) > 40) arrivals.shift();
});
on("frame screen", onNextPaint(showFrame));
on("view", showStatus);
setInterval(showStatus, 250);
