// The editor of a sequence, below the live trace. It changes the file's own keys and leaves all others alone.
// The DUT's ports and the processing are the live view's, which the server adds when it saves.

import { byId, make, offer, setText } from "./dom.js";
import { traces } from "./live.js";
import { on, send } from "./server.js";

// A field is [key, label, the unit of a bare number or the choices, what holds if it is left empty].
const NAME = ["name", "Name"], PORT = ["port", "Port", "", "1"];
const MODE = ["mode", "Mode", [["", "–"], ["differential", "Diff."], ["common", "Comm."]]];
const BAND = [["from", "From", "GHz", "0 GHz"], ["to", "To", "GHz"]];
const range = unit => [["nominal", "Nominal", unit], ["tolerance", "±", "%"], ["min", "or min", unit], ["max", "max", unit]];
const SLOPE = "dB, or 1 GHz: -3 dB, 8 GHz: -9 dB";
const ENDS = [["", "Any"], ["open", "Open"], ["short", "Short"], ["matched", "Matched"]];
const READINGS = [["", "Worst"], ["mean", "Mean"], ["launch", "Launch"]];
const KINDS = {
  impedance: ["Impedance", [NAME, PORT, MODE, ...range("ohm"), ["from", "Zone from", "%", "30 %"], ["to", "to", "%", "70 %"], ["end", "Far end", ENDS], ["reading", "Reading", READINGS]]],
  mask: ["Mask", [NAME, ["parameter", "Parameter", "", "like S21"], ...BAND, ["min", "Min level", "dB", SLOPE], ["max", "Max level", "dB", SLOPE]]],
  vswr: ["VSWR", [NAME, PORT, MODE, ...BAND, ["max", "Max"]]],
  delay: ["Delay", [NAME, ["parameter", "Parameter", "", "S21"], ...range("ps")]],
  skew: ["Skew", [NAME, ["pair", "Pair", "", "1"], ["max", "Max", "ps"]]],
};
const HINT = "Drag on the chart to set the marked limit's zone. The settings at the left are saved too.";
const form = byId("sequence-form"), rows = byId("limit-rows");
let sequence = null, dragged = null;  // the mapping being edited, and the limit that gets a dragged zone
const sent = [];  // the drafts that the server has yet to echo

const kindOf = entry => Object.keys(entry)[0];
const isBare = text => text !== "" && Number.isFinite(+text);
// A sloped mask's points are typed like `2 GHz: -20 dB, 8 GHz: -10 dB`.
const asText = value => (Array.isArray(value) ? value.map(point => [point].flat().join(": ")).join(", ") : value);
const asPoints = text => text.split(",").map(point => point.split(":").map(part => part.trim()));

function put(mapping, key, value) {
  if (value) mapping[key] = value;
  else delete mapping[key];
}

function submitDraft() {
  sent.push(JSON.stringify(sequence));
  send("draft", { sequence });
}

function field(limit, [key, label, unit, placeholder = ""]) {
  const hasChoices = Array.isArray(unit), input = hasChoices ? make("select") : make("input", { placeholder, autocomplete: "off" });
  if (hasChoices) offer(input, unit);
  Object.assign(input, { name: `limit-${key}`, value: asText(limit[key] ?? "") });
  if (input.selectedIndex < 0) input.value = unit.find(([choice]) => choice === limit[key].toLowerCase())?.[0] ?? "";
  input.onchange = () => {
    const text = input.value.trim().replaceAll("−", "-");
    // A bare number is in the unit that the field had, so that a dragged zone can be rounded.
    const usual = /^[-+\d.e]+\s*(\D+)$/.exec(limit[key] ?? "")?.[1] ?? unit;
    input.value = !hasChoices && unit && isBare(text) ? `${text} ${usual}` : text;
    put(limit, key, unit === "dB" && text.includes(":") ? asPoints(text) : input.value);
    submitDraft();
  };
  return make("label", { className: placeholder === SLOPE ? "widest" : key === "name" ? "wide" : key === "port" ? "narrow" : hasChoices ? "choice" : "" }, label, input);
}

function row(entry) {
  const kind = kindOf(entry), limit = (entry[kind] ??= {}), [title, fields] = KINDS[kind];
  const others = Object.keys(limit).filter(key => !fields.some(field => field[0] === key));
  const remove = make("button", { type: "button", ariaLabel: `Remove this ${title} limit` }, "×");
  remove.onclick = () => changeLimits(sequence.limits.filter(other => other !== entry));
  const heading = make("b", { title: others.length ? `Also, as in the file: ${others.map(key => `${key} ${JSON.stringify(limit[key])}`).join(", ")}` : "" }, title, others.length ? " *" : "");
  const made = make("div", { className: "row fields" }, heading, ...fields.map(one => field(limit, one)), remove);
  if (kind === "impedance") made.addEventListener("focusin", () => markDragged(limit));
  return made;
}

function markDragged(limit) {
  const zoned = sequence.limits.map(entry => entry.impedance);
  dragged = limit && zoned.includes(limit) ? limit : zoned.find(Boolean);
  [...rows.children].forEach((row, index) => row.classList.toggle("dragged", Boolean(dragged) && zoned[index] === dragged));
}

function showLimits() {
  rows.replaceChildren(...sequence.limits.map(row));
  markDragged(dragged);
}

function changeLimits(limits) {
  sequence.limits = limits;
  showLimits();
  submitDraft();
}

function showLotFields() {
  const { devices, drift, marginal, averages } = form.elements, listed = sequence.devices;
  // A table of DUTs, or serials with notes and columns, cannot be shown in one line.
  const isPlain = listed === "scan" || (Array.isArray(listed) && listed.every(serial => typeof serial === "string" && !serial.includes(",")));
  devices.disabled = !isPlain;
  devices.value = listed === "scan" ? "" : isPlain ? listed.join(", ") : typeof listed === "string" ? listed : "as the file lists them";
  drift.value = sequence.drift_check?.devices ?? "";
  marginal.value = sequence.marginal?.toLowerCase() ?? "pass";
  averages.value = sequence.averages?.toLowerCase() ?? "fixed";
}

function showDraft(draft) {
  const isNew = !sequence, echoed = sent.indexOf(JSON.stringify(draft?.sequence));
  form.hidden = !draft;
  sent.splice(0, draft ? echoed + 1 : Infinity);
  if (!draft) return (sequence = null);
  setText(byId("sequence-hint"), draft.problem || HINT);
  byId("sequence-hint").classList.toggle("refused", Boolean(draft.problem));
  if (isNew) form.elements.name.value = draft.name;
  // The fields are built anew only for another tab's change, so that typing here is never disturbed.
  if (!isNew && (sent.length || JSON.stringify(sequence) === JSON.stringify(draft.sequence))) return;
  sequence = structuredClone(draft.sequence);
  showLimits();
  showLotFields();
}

// Ahead of the chart's own handlers, which would zoom.
function dragZone(down) {
  const { plot, chart } = traces.find(trace => trace.view?.plot?.over.contains(down.target))?.view ?? {};
  if (!sequence || !dragged || down.button || chart?.y.unit !== "Ω") return;
  down.stopPropagation();
  down.preventDefault();
  const box = plot.over.getBoundingClientRect(), band = plot.over.appendChild(make("div", { className: "zone" }));
  const ends = event => [down, event].map(({ clientX }) => Math.min(Math.max(clientX - box.left, 0), box.width)).sort((a, b) => a - b);
  const listening = new AbortController();
  addEventListener("mousemove", event => {
    const [left, right] = ends(event);
    Object.assign(band.style, { left: `${left}px`, width: `${right - left}px` });
  }, listening);
  addEventListener("mouseup", event => {
    listening.abort();
    band.remove();
    const [left, right] = ends(event);
    if (right - left < 5 || !sequence) return;
    addEventListener("click", click => click.stopPropagation(), { capture: true, signal: AbortSignal.timeout(50) });  // which would set a marker
    [dragged.from, dragged.to] = [left, right].map(x => `${Math.max(Math.round(1e12 * plot.posToVal(x, "x") * chart.size), 0)} ps`);
    changeLimits(sequence.limits);
  }, listening);
}

offer(byId("add-limit"), [["", "Add a limit…"], ...Object.entries(KINDS).map(([kind, [title]]) => [kind, title])]);
byId("add-limit").onchange = ({ target }) => {
  changeLimits([...sequence.limits, { [target.value]: {} }]);
  rows.lastChild.querySelector("input").focus();
  target.value = "";
};
form.elements.devices.onchange = ({ target }) => {
  const serials = target.value.split(",").map(serial => serial.trim()).filter(Boolean);
  sequence.devices = serials.length ? serials : "scan";
  submitDraft();
};
form.elements.drift.onchange = ({ target }) => {
  const rule = { ...sequence.drift_check };
  put(rule, "devices", target.value);
  put(sequence, "drift_check", (rule.devices || rule.minutes) && rule);
  submitDraft();
};
form.elements.marginal.onchange = form.elements.averages.onchange = ({ target }) => {
  sequence[target.name] = target.value;
  submitDraft();
};
// Enter in a limit's field tries it on the trace. Only the button, or Enter in the name, saves.
form.onkeydown = event => {
  if (event.key !== "Enter" || !event.target.matches("input") || event.target.name === "name") return;
  event.preventDefault();
  event.target.onchange(event);
};
form.onsubmit = () => send("save_sequence", { name: form.elements.name.value });
byId("discard-sequence").onclick = () => send("draft", { sequence: null });
byId("charts").addEventListener("mousedown", dragZone, { capture: true });
on("draft", showDraft);
