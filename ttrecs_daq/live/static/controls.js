// The live view's controls.

import { byId, configOptions, make, offer, render, setText, valuesOf } from "./dom.js";
import { on, send, state, upload } from "./server.js";

const PS = 1e-12, GHZ = 1e9, TYPING = 350;  // ms
const FROM_COMPUTER = "/", GATES = ["gate", "transmission_gate"];
const change = values => send("view", values);
const inPicoseconds = seconds => (seconds ? +(seconds / PS).toPrecision(6) : "");
let offeredName = "";

// Arrow keys act at once. Typing acts after a pause, so that the 1 of 100 is not taken for a rise time.
function onNumber(input, step, act, start = () => 0) {
  let timer = null;
  const apply = () => {
    clearTimeout(timer);
    timer = null;
    if (input.validity.valid) act(input.value === "" ? null : input.valueAsNumber);
  };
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
  input.onblur = () => {
    if (timer !== null) apply();
    setTimeout(showView, 2 * TYPING);  // a value that was refused gives way to the one in use
  };
}

function showNumber(input, value) {
  if (document.activeElement !== input) input.value = value ?? "";
}

function planeField(port) {
  const input = make("input", { id: `plane-${port}`, type: "number", step: "any", placeholder: "0", ariaLabel: `Port ${port}` });
  onNumber(input, 5, value => change({ planes: state.view.settings.planes.with(port - 1, (value ?? 0) * PS) }));
  return make("label", {}, port, input);
}

// A gate is sent once it has both ends, or neither.
function watchGate(name) {
  const ends = [...byId(name).children];
  const act = () => {
    const given = ends.filter(input => input.value !== "");
    if (given.length !== 1) change({ [name]: given.length ? given.map(input => input.valueAsNumber * PS) : null });
  };
  for (const input of ends) onNumber(input, 10, act);
}

function showGate(name, gate) {
  if (byId(name).contains(document.activeElement)) return;
  [...byId(name).children].forEach((input, end) => (input.value = gate ? inPicoseconds(gate[end]) || 0 : ""));
}

// A list of Touchstone files, which can also take one from this computer into the folder.
function onFile(select, act) {
  select.onchange = () => {
    const { value } = select, input = byId("upload");
    showView();  // the list shows what is in use, and so changes only once the file is accepted
    if (value !== FROM_COMPUTER) return act(value);
    input.onchange = async () => {
      const name = input.files.length && (await upload(input.files[0]));
      input.value = "";
      if (name) act(name);
    };
    input.click();
  };
  return select;
}

function offerFiles(select, none, chosen, more = []) {
  const names = new Set([...state.listing.overlays, ...more, chosen].filter(Boolean));
  offer(select, [["", none], [FROM_COMPUTER, "From this computer…"], ...[...names].map(name => [name, name, "In the folder"])], chosen);
}

function fixtureField(port) {
  const select = onFile(make("select", { id: `fixture-${port}` }), name => change({ fixtures: state.view.settings.fixtures.with(port - 1, name) }));
  return make("label", { className: "inline", title: "A two-port whose port 1 faces the scope. It is removed." }, `Fixture ${port}`, select);
}

function heldRow({ label, colour, origin }) {
  const line = make("i"), name = make("input", { value: label, maxLength: 60, ariaLabel: `Name of ${label}` });
  line.style.borderColor = colour;
  name.onchange = () => {
    send("rename", { label, name: name.value });
    name.value = label;
  };
  const remove = make("button", { ariaLabel: `Remove ${label}`, onclick: () => send("release", { label }) }, "×");
  return make("li", {}, line, name, make("small", { title: origin }, origin), remove);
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
  byId("against").value = settings.against;
  for (const name of GATES) showGate(name, settings[name]);
  render(byId("terminated"), view.ports, ports => ports.map(port => make("label", { className: "check" }, make("input", { type: "checkbox", value: port }), port)));
  for (const box of byId("terminated").querySelectorAll("input")) box.checked = settings.terminated.includes(+box.value);
  showNumber(byId("thru2x-tolerance"), inPicoseconds(settings.thru2x_tolerance) || 0);
  byId("thru2x-tolerance").parentElement.hidden = !settings.thru2x;
  byId("restore").hidden = !view.departs;
  byId("active").checked = settings.active;
  byId("transmission_gate").parentElement.hidden = view.ports.length < 2;
  // What changes the numbers must show even while its controls are folded away.
  const inUse = [settings.gate, settings.transmission_gate, settings.thru2x, settings.line, settings.active, settings.terminated.length, ...view.ports.map(port => settings.fixtures[port - 1])];
  byId("removal").firstElementChild.dataset.count = inUse.filter(Boolean).length || "";
  byId("average").value = settings.average;
  for (const button of byId("layouts").children) button.ariaPressed = String(button.value === settings.layout);
  setText(byId("pause"), settings.paused ? "Run" : "Pause");
  render(byId("held"), view.held, held => held.map(heldRow));
  setText(byId("edit-sequence"), settings.limits ? "Edit" : "New");
  byId("edit-sequence").disabled = byId("limits-choice").disabled = byId("measure-form").hidden = Boolean(state.draft);
  if (!listing) return;
  offer(byId("limits-choice"), [["", "None"], ...configOptions(listing.sequences)], settings.limits);
  offerFiles(byId("overlay"), "Overlay a file…", "");
  offerFiles(byId("thru2x"), "None", settings.thru2x, listing.results.filter(({ kind }) => kind === "measurement").map(({ file }) => file));
  offer(byId("line"), [["", "None"], ...listing.lines.map(name => [name])], settings.line);
  byId("line").parentElement.hidden = !listing.lines.length;
  render(byId("fixtures"), view.ports, ports => ports.map(fixtureField));
  for (const port of view.ports) offerFiles(byId(`fixture-${port}`), "None", settings.fixtures[port - 1]);
}

onNumber(byId("rise-time"), 5, value => change({ rise_time: value && value * PS }), () => +byId("rise-time").placeholder);
onNumber(byId("fmax"), 1, value => change({ fmax: value && value * GHZ }), () => Math.floor(byId("fmax").placeholder));
onNumber(byId("permittivity"), 0.1, permittivity => change({ permittivity }), () => 1);
byId("dut").onchange = event => change({ dut: JSON.parse(event.target.value) });
byId("drive").onchange = event => change({ drive: event.target.value });
byId("against").onchange = event => change({ against: event.target.value });
byId("line").onchange = event => change({ line: event.target.value });
byId("active").onchange = event => change({ active: event.target.checked });
byId("terminated").onchange = () => change({ terminated: [...byId("terminated").querySelectorAll(":checked")].map(box => +box.value) });
byId("restore").onclick = () => change({ limits: state.view.settings.limits });
byId("edit-sequence").onclick = () => send("edit", { file: state.view.settings.limits });
byId("average").onchange = event => change({ average: +event.target.value });
byId("limits-choice").onchange = event => change({ limits: event.target.value });
byId("layouts").onclick = event => event.target.value && change({ layout: event.target.value });
byId("pause").onclick = () => change({ paused: !state.view.settings.paused });
byId("hold").onclick = () => send("hold");
onNumber(byId("thru2x-tolerance"), 0.5, value => value === null || change({ thru2x_tolerance: value * PS }));
GATES.forEach(watchGate);
onFile(byId("overlay"), file => file && send("hold", { file }));
onFile(byId("thru2x"), thru2x => change({ thru2x }));

byId("measure-form").onsubmit = event => {
  event.preventDefault();
  send("measure", valuesOf(event.target));
};

on("listing", ({ freeMeasurement }) => {
  const { name } = byId("measure-form").elements;
  if (["", offeredName].includes(name.value)) name.value = offeredName = freeMeasurement;
});
on("frame", frame => {
  if (frame) byId("rise-time").placeholder = inPicoseconds(frame.riseTime);
  if (frame) byId("fmax").placeholder = (frame.bandwidth / GHZ).toPrecision(3);
});
on("view listing draft notices", showView);
