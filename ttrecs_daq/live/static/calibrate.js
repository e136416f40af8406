// Before and after a calibration: its form, and its summary.

import { byId, configOptions, fillForm, finding, make, offer, render, resultLink, setText, tiles, valuesOf } from "./dom.js";
import { drawing } from "./drawing.js";
import { on, send, state } from "./server.js";
import { Trace, rawTrace } from "./trace.js";

const form = byId("calibrate-form"), chart = new Trace(byId("summary-chart"));
const portBoxes = () => [...byId("calibrate-ports").elements];
let isFilled = false, offeredName = "", afterwards = null, benchSeen;

function showBench(bench) {
  render(byId("calibrate-ports"), bench.ports.map(port => port.number), numbers => numbers.map(number =>
    make("label", { className: "check" }, make("input", { type: "checkbox", value: number, checked: true }), `Port ${number}`)));
  offer(byId("bench-choice"), bench.others.map(name => [name]), bench.name);
  byId("bench-label").hidden = !bench.others.length;
  byId("unattended").hidden = !bench.simulated;
  form.elements.device_length.placeholder = bench.deviceLength;
  setText(byId("welcome-text"), bench.simulated
    ? "This bench is simulated: each standard is connected for you, and the list at the top right puts anything else on. Try a wrong standard there."
    : "Choose your kit. The page shows what goes on which port, and checks each capture.");
}

function showDrawing() {
  const { bench, picker } = state;
  if (!bench) return;
  const ports = bench.ports.map(port => port.number), name = picker?.ports && picker.connected !== "nothing" && picker.connected;
  const part = { name, ports: ports.slice(0, picker?.ports), isStandard: ["short", "open", "load", "thru"].includes(name) };
  const connected = name ? { text: `${name} is connected`, parts: [part], firing: [1] } : null;
  render(byId("idle-drawing"), [bench.ports, connected], data => [drawing(...data)]);
}

function showListing() {
  if (!state.listing || !state.bench) return;
  const { kits, results, freeCalibration, forms } = state.listing;
  const { bench } = state, isNewBench = bench.simulated && bench.name !== benchSeen;
  const usual = kits.shipped.includes(bench.name) ? bench.name : "ideal";  // on a real bench the kit is never a guess
  benchSeen = bench.name;
  offer(form.elements.kit, [["", "Choose a kit…"], ...configOptions(kits)], isNewBench ? usual : undefined);
  const last = forms.calibrate;
  if (!isFilled && last) {
    const isUnfinished = !results.some(result => result.file === `${last.name}.ttcal`);
    fillForm(form, { ...last, name: isUnfinished ? last.name : "" });
    if (isUnfinished) for (const box of portBoxes()) box.checked = last.ports?.includes(+box.value) ?? true;
  }
  isFilled = true;
  const { name } = form.elements;
  if (["", offeredName].includes(name.value)) name.value = offeredName = freeCalibration;
  const stored = results.filter(result => result.kind === "calibration").map(result => [result.file]);
  offer(byId("use-form").elements.file, stored);
  byId("use-form").hidden = !stored.length;
}

function showSummary() {
  const { calibration, screen, job } = state;
  byId("welcome").hidden = Boolean(calibration);
  byId("summary").hidden = !calibration;
  if (screen !== "calibrate" || job) return;
  if (afterwards && calibration && calibration.file !== afterwards.previous) location.hash = "live";
  afterwards = null;
  (calibration ? byId("to-live") : byId("start-calibration")).focus();
  if (!calibration) return;
  setText(byId("summary-title"), calibration.title);
  setText(byId("summary-made"), calibration.made);
  byId("summary-report").href = resultLink(calibration.file);
  render(byId("summary-tiles"), calibration.rows.slice(0, 3), tiles);
  render(byId("summary-rows"), calibration.rows.slice(3), rows =>
    rows.map(([label, value]) => make("tr", {}, make("th", {}, label), make("td", {}, value))));
  render(byId("summary-warnings"), calibration.warnings, warnings => warnings.map(text => finding("warning", text)));
  chart.show(calibration.chart);
}

form.onsubmit = event => {
  event.preventDefault();
  const unattended = event.submitter === byId("unattended");
  afterwards = unattended ? { previous: state.calibration?.file } : null;
  send("calibrate", { ...valuesOf(form), ports: portBoxes().filter(box => box.checked).map(box => +box.value), unattended });
};

byId("use-form").onsubmit = event => {
  event.preventDefault();
  send("use", valuesOf(event.target));
};

// A foot switch that is held down must not run on from the last step into the next screen.
addEventListener("keydown", event => event.repeat && event.key === "Enter" && event.preventDefault());
byId("bench-choice").onchange = event => send("bench", { name: event.target.value });
on("bench", showBench);
on("bench picker", showDrawing);
on("listing bench", showListing);
on("calibration screen", showSummary);
rawTrace(byId("idle-raw"));
rawTrace(byId("uncalibrated-raw"));
