// The live corrected trace, and its controls.

import { byId, configOptions, make, offer, render, setText, valuesOf } from "./dom.js";
import { on, send, sendOverlay, state } from "./server.js";
import { Freshness, Trace, onNextPaint } from "./trace.js";
import { showVerdict } from "./verdict.js";

const PS = 1e-12, GHZ = 1e9, TYPING = 350;  // ms
const FROM_COMPUTER = "/";
const traces = [], freshness = new Freshness("frame"), arrivals = [];
const change = values => send("view", values);
const inPicoseconds = seconds => (seconds ? +(seconds / PS).toPrecision(6) : "");
let offeredName = "";

// Arrow keys act at once. Typing acts after a pause, so that the 1 of 100 is not taken for a rise time.
function onNumber(input, step, act, start = () => 0) {
  let timer;
  const apply = () => input.validity.valid && act(input.value === "" ? null : input.valueAsNumber);
  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(apply, TYPING);
  };
  input.onkeydown = event => {
    const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    input.value = +((input.value === "" ? start() : input.valueAsNumber) + direction * step * (event.shiftKey ? 10 : 1)).toFixed(6);
    apply();
  };
  input.onblur = () => setTimeout(showView, 2 * TYPING);  // a value that was refused gives way to the one in use
}

function showNumber(input, value) {
  if (document.activeElement !== input) input.value = value ?? "";
}

function planeField(port) {
  const input = make("input", { id: `plane-${port}`, type: "number", step: "any", placeholder: "0", ariaLabel: `Port ${port}` });
  onNumber(input, 5, value => change({ planes: state.view.settings.planes.with(port - 1, (value ?? 0) * PS) }));
  return make("label", {}, port, input);
}

function showView() {
  const { view, listing } = state;
  if (!view) return;
  const { settings } = view;
  offer(byId("dut"), view.duts.map(({ dut, label, group }) => [JSON.stringify(dut), label, group]), JSON.stringify(settings.dut));
  offer(byId("drive"), view.drives, view.drive);
  byId("drive").parentElement.hidden = view.drives.length < 2;
  showNumber(byId("rise-time"), inPicoseconds(settings.rise_time));
  showNumber(byId("fmax"), settings.fmax && settings.fmax / GHZ);
  showNumber(byId("permittivity"), settings.permittivity && +settings.permittivity.toPrecision(5));
  render(byId("planes"), view.ports, ports => ports.map(planeField));
  for (const port of view.ports) showNumber(byId(`plane-${port}`), inPicoseconds(settings.planes[port - 1]));
  byId("distance").value = settings.distance ? "yes" : "";
  byId("average").value = settings.average;
  for (const button of byId("layouts").children) button.ariaPressed = String(button.value === settings.layout);
  setText(byId("pause"), settings.paused ? "Run" : "Pause");
  render(byId("held"), view.held, held => held.map(({ label, colour }) => {
    const line = make("i");
    line.style.borderColor = colour;
    const remove = make("button", { ariaLabel: `Remove ${label}`, onclick: () => send("release", { label }) }, "×");
    return make("li", {}, line, make("span", {}, label), remove);
  }));
  if (!listing) return;
  offer(byId("limits-choice"), [["", "None"], ...configOptions(listing.sequences)], settings.limits);
  const files = listing.overlays.map(name => [name, name, "In the folder"]);
  offer(byId("overlay"), [["", "Overlay a file…"], [FROM_COMPUTER, "From this computer…"], ...files], "");
}

function showFrame() {
  const { frame, screen } = state;
  if (screen !== "live") return;
  const charts = frame?.charts ?? [], isNewLayout = byId("charts").className !== (frame?.layout ?? "");
  byId("charts").className = frame?.layout ?? "";
  for (let index = 0; index < Math.max(charts.length, traces.length, 1); index++) {
    const trace = (traces[index] ??= new Trace(byId("charts").appendChild(make("div", { className: "trace" }))));
    trace.holder.hidden = index >= Math.max(charts.length, 1);
    if (isNewLayout || !charts[index]) trace.clear();
  }
  charts.forEach((chart, index) => traces[index].show(chart));
  if (frame) byId("rise-time").placeholder = inPicoseconds(frame.riseTime);
  if (frame) byId("fmax").placeholder = (frame.bandwidth / GHZ).toPrecision(3);
  showStatus();
}

function showStatus() {
  const { frame, view, screen } = state;
  if (screen !== "live" || !view) return;
  const { paused, limits, average } = view.settings, isStale = paused || Boolean(view.problem) || freshness.isStale || !frame;
  const age = Number.isFinite(freshness.age) ? `, ${Math.round(freshness.age / 1000)} s old` : "";
  setText(byId("freshness"), !isStale ? "LIVE: not a saved measurement" : paused ? "PAUSED: stale" : frame ? `STALE${age}` : "Waiting");
  byId("freshness").classList.toggle("stale", isStale);
  for (const trace of traces) trace.markStale(isStale);
  const rate = (1000 * (arrivals.length - 1)) / (arrivals.at(-1) - arrivals[0]);
  const averaged = average > 1 && frame ? `average ${frame.averaged} of ${average}` : "";
  setText(byId("rate"), isStale ? "" : [averaged, rate ? `${rate.toPrecision(2)} frames/s` : ""].filter(Boolean).join("\n"));
  byId("live-verdict").hidden = !limits;
  showVerdict(byId("live-verdict"), isStale ? null : frame.verdict, isStale ? "Stale" : "Judging…", isStale ? "" : "live, not saved");
  const warnings = [view.problem, ...(frame?.warnings ?? [])].filter(Boolean);
  render(byId("live-notes"), [warnings, frame?.note ?? ""], ([, note]) =>
    [...warnings.map(text => make("p", { className: "warning" }, text)), make("p", {}, note)]);
}

onNumber(byId("rise-time"), 5, value => change({ rise_time: value && value * PS }), () => +byId("rise-time").placeholder);
onNumber(byId("fmax"), 1, value => change({ fmax: value && value * GHZ }), () => Math.floor(byId("fmax").placeholder));
onNumber(byId("permittivity"), 0.1, permittivity => change({ permittivity, ...(permittivity ? {} : { distance: false }) }), () => 1);
byId("dut").onchange = event => change({ dut: JSON.parse(event.target.value) });
byId("drive").onchange = event => change({ drive: event.target.value });
byId("distance").onchange = event => change({ distance: Boolean(event.target.value) });
byId("average").onchange = event => change({ average: +event.target.value });
byId("limits-choice").onchange = event => change({ limits: event.target.value });
byId("layouts").onclick = event => event.target.value && change({ layout: event.target.value });
byId("pause").onclick = () => change({ paused: !state.view.settings.paused });
byId("hold").onclick = () => send("hold");

byId("overlay").onchange = ({ target }) => {
  if (target.value === FROM_COMPUTER) byId("overlay-file").click();
  else if (target.value) send("hold", { file: target.value });
  target.value = "";
};

byId("overlay-file").onchange = async ({ target }) => {
  if (target.files.length) await sendOverlay(target.files[0]);
  target.value = "";
};

byId("measure-form").onsubmit = event => {
  event.preventDefault();
  send("measure", valuesOf(event.target));
};

on("listing", ({ freeMeasurement }) => {
  const { name } = byId("measure-form").elements;
  if (["", offeredName].includes(name.value)) name.value = offeredName = freeMeasurement;
});
on("frame", frame => {
  if (!frame?.isNew) return;
  if (performance.now() - arrivals.at(-1) > 3 * Math.max(freshness.period, 300)) arrivals.length = 0;
  if (arrivals.push(performance.now()) > 40) arrivals.shift();
});
on("view listing", showView);
on("frame screen", onNextPaint(showFrame));
on("view", showStatus);
setInterval(showStatus, 250);
