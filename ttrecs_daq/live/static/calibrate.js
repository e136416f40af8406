// Before and after a calibration: its form, and its summary.

import { byId, configOptions, fillForm, finding, make, offer, render, resultLink, setText, tiles, valuesOf } from "./dom.js";
import { drawing } from "./drawing.js";
import { on, send, state } from "./server.js";
import { Trace, rawTrace } from "./trace.js";

const OWN_SCOPE = "/";
const form = byId("calibrate-form"), chart = new Trace(byId("summary-chart"));
const portBoxes = () => [...byId("calibrate-ports").elements];
let isFilled = false, offeredName = "", afterwards = null, benchSeen;

function showBench(bench) {
  render(byId("calibrate-ports"), bench.ports.map(port => port.number), numbers => numbers.map(number =>
    make("label", { className: "check" }, make("input", { type: "checkbox", value: number, checked: true }), `Port ${number}`)));
  byId("bench-label").hidden = !bench.others.length;
  byId("unattended").hidden = !bench.simulated;
  form.elements.device_length.placeholder = bench.deviceLength;
  form.elements.timebase.closest("label").hidden = form.elements.timebase.disabled = Boolean(bench.ports[0].coupler);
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
  const benches = [...state.bench.others.map(name => [name, name, "Simulated"]), ...state.listing.benches.own.map(name => [name, name, "In the folder"])];
  offer(byId("bench-choice"), [...benches, [OWN_SCOPE, "Your scope…"]], state.bench.name);
  const { bench } = state, isNewBench = bench.simulated && bench.name !== benchSeen;
  const usual = kits.shipped.includes(bench.name) ? bench.name : "ideal";  // on a real bench the kit is never a guess
  benchSeen = bench.name;
  offer(form.elements.kit, [["", "Choose a kit…"], ...configOptions(kits)], isNewBench ? usual : undefined);
  const last = forms.calibrate;
  if (!isFilled && last) {
    const isUnfinished = !results.some(result => result.file === `${last.name}.ttcal`);
    // A meter's reading belongs to one load on one day, so only an unfinished calibration gets it again.
    fillForm(form, isUnfinished ? last : { ...last, name: "", load_resistance: undefined, meter_accuracy: undefined });
    if (isUnfinished) for (const box of portBoxes()) box.checked = last.ports?.includes(+box.value) ?? true;
  }
  isFilled = true;
  const { name } = form.elements;
  if (["", offeredName].includes(name.value)) name.value = offeredName = freeCalibration;
  const stored = results.filter(result => result.kind === "calibration").map(result => [result.file]);
  offer(byId("use-form").elements.file, stored);
  byId("use-form").hidden = !stored.length;
}

function showKnownParts() {
  const { calibration, listing } = state;
  if (!calibration || !listing) return;
  const standards = calibration.standards.toSorted((a, b) => (b === "thru") - (a === "thru"));
  offer(byId("verify-form").elements.against, [...standards.map(name => [name, name, "Standard"]), ...listing.overlays.map(name => [name, name, "Check device"])]);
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
  render(byId("summary-warnings"), [calibration.warnings, calibration.doubted, state.verification ?? null], ([warnings, doubted, verified]) => [
    ...(verified ? [finding(verified.holds ? "ok" : "refused", verified.text, verified.holds ? "Verified" : "Failed")] : []),
    ...warnings.map(text => finding("warning", text)),
    ...doubted.map(trusted => finding("skipped", `Limits give no verdict while the ${trusted} is in doubt. If you know it to be good:`, "In doubt",
      make("button", { onclick: () => send("settle", { trusted }) }, `Trust the ${trusted}`))),
  ]);
  chart.show(calibration.chart);
}

form.onsubmit = event => {
  event.preventDefault();
  const unattended = event.submitter === byId("unattended");
  afterwards = unattended ? { previous: state.calibration?.file } : null;
  send("calibrate", { ...valuesOf(form), ports: portBoxes().filter(box => box.checked).map(box => +box.value), unattended });
};

for (const command of ["use", "verify", "settle"]) byId(`${command}-form`).onsubmit = event => send(command, valuesOf(event.target));

byId("refresh").onclick = () => send("refresh");

// A foot switch that is held down must not run on from the last step into the next screen.
addEventListener("keydown", event => event.repeat && event.key === "Enter" && event.preventDefault());
byId("bench-choice").onchange = ({ target }) => {
  if (target.value === OWN_SCOPE) [location.hash, target.value] = ["scope", state.bench.name];
  else send("bench", { name: target.value });
};
on("bench", showBench);
on("bench picker", showDrawing);
on("listing bench", showListing);
on("calibration listing", showKnownParts);
on("calibration verification screen", showSummary);
rawTrace(byId("idle-raw"));
rawTrace(byId("uncalibrated-raw"));
