// A lot: its form, the large verdict on the last DUT, and the yield so far.

import { byId, configOptions, fillForm, make, offer, render, resultLink, setText, tiles, valuesOf } from "./dom.js";
import { download } from "./download.js";
import { on, send, state } from "./server.js";
import { classOf, showVerdict, wordOf } from "./verdict.js";

const form = byId("lot-form"), panel = byId("lot");
let isFilled = false, calibrationOffered, sequenceOffered;

function showForm() {
  const { listing, calibration } = state;
  if (!listing) return;
  // The live view's sequence, which may just have been made there, is offered once too.
  const watched = state.view?.settings.limits, isNewSequence = watched !== sequenceOffered && listing.sequences.own.includes(watched);
  offer(form.elements.sequence, configOptions(listing.sequences), isNewSequence ? (sequenceOffered = watched) : undefined);
  const stored = listing.results.filter(result => result.kind === "calibration").map(({ file }) => [file, file, "Stored"]);
  // The calibration that is in use is offered once, and the user's choice then stays.
  const isNew = calibration?.file !== calibrationOffered && stored.some(([file]) => file === calibration?.file);
  offer(form.elements.calibration, [["", "As the sequence says"], ...stored], isNew ? (calibrationOffered = calibration.file) : undefined);
  if (!isFilled && listing.forms.lot) fillForm(form, { ...listing.forms.lot, retest: "", recalibrate: false });
  isFilled = true;
}

function showLot() {
  const { lot, job } = state, isRunning = job?.kind === "lot";
  const place = byId(isRunning ? "lot-slot" : "lot-home");
  if (panel.parentElement !== place) place.append(panel);
  panel.hidden = !lot;
  byId("lot-intro").hidden = Boolean(lot);
  if (!lot) return;
  // A verdict leaves the screen as soon as the next DUT is named, so that it cannot be taken for that one's.
  setText(panel.querySelector(".serial"), lot.serial);
  showVerdict(byId("lot-verdict"), lot.verdict, lot.waiting, state.bench?.isMock && lot.verdict ? "simulated" : "");
  byId("lot-verdict").hidden = !isRunning && !lot.verdict;
  byId("lot-report").href = resultLink(lot.report);
  byId("lot-links").hidden = isRunning;
  render(byId("lot-tiles"), lot.figures, tiles);
  render(byId("lot-devices"), lot.devices, devices => devices.map(device => make("tr", {},
    make("td", {}, device.result ? make("a", { href: resultLink(device.result) }, device.serial) : device.serial),
    make("td", { className: "n" }, make("span", { className: `badge ${classOf(device)}` }, [wordOf(device), ...device.remarks].join(", "))))));
}

form.onsubmit = event => {
  event.preventDefault();
  send("lot", { ...valuesOf(form), unattended: event.submitter === byId("unattended-lot") });
  fillForm(form, { retest: "", recalibrate: false });
};

function editSequence(file) {
  send("edit", { file });
  if (state.calibration) location.hash = "live";
}

byId("new-sequence").onclick = () => editSequence("");
byId("edit-chosen").onclick = () => editSequence(form.elements.sequence.value);
byId("lot-download").onclick = ({ target }) => download(target, state.lot.report);
on("listing calibration view", showForm);
on("bench", bench => (byId("unattended-lot").hidden = !bench.simulated));
on("lot job", showLot);
