// The page's frame: which screen shows, the bench in the header, and notices.

import { byId, finding, make, offer, render, resultLink, setText } from "./dom.js";
import { listen, on, send, state, update } from "./server.js";
import "./calibrate.js";
import "./job.js";
import "./live.js";
import "./lots.js";
import "./results.js";
import "./scope.js";
import "./sequence.js";

const TABS = ["scope", "calibrate", "live", "lots", "results"];
const HOMES = { calibrate: "calibrate", verify: "calibrate", refresh: "calibrate", measure: "live", lot: "lots" };
const dismissed = new Set();
let jobSeen = null;

function route() {
  const { job, question, calibration } = state;
  if (!state.bench) return;
  const home = HOMES[job?.kind];
  if (job && job.number !== jobSeen) {
    jobSeen = job.number;
    location.hash = home;
  }
  const named = location.hash.slice(1).split("/")[0];
  const tab = TABS.includes(named) ? named : calibration ? "live" : "calibrate";
  if (tab !== named) history.replaceState(null, "", `#${tab}`);
  let screen = tab === "live" && !calibration ? "uncalibrated" : tab;
  // The scope does one thing at a time, so only stored results can be seen beside a job.
  if ((job || question) && tab !== "results") screen = "job";
  for (const section of document.querySelectorAll(".screen")) section.hidden = section.id !== `${screen}-screen`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${screen === "job" && home ? home : tab}` ? "page" : null;
    link.classList.toggle("busy", link.hash === `#${home}`);
  }
  listen(["job", "live", "uncalibrated"].includes(screen) || (screen === "calibrate" && !calibration));
  if (screen !== state.screen) update("screen", screen);
}

function showLink() {
  const { ended, offline, link } = state;
  let text = link ? `The link to the scope is lost. ${link} ${state.job ? "Accepted captures are kept." : "The page keeps trying."}` : "";
  if (offline) text = "The server does not answer. If it was started again, open the new address that it printed.";
  if (ended) text = "The server has ended. Accepted captures are kept: start `ttrecs serve` again to go on.";
  setText(byId("link"), text);
  byId("link").hidden = !text;
  document.body.classList.toggle("unlinked", Boolean(text));
  document.querySelector("main").inert = Boolean(ended);
}

function showNotices() {
  const notices = (state.notices ?? []).filter(notice => !dismissed.has(notice.number));
  if (state.refusal) notices.push({ level: "refused", text: state.refusal });
  render(byId("notices"), notices, () => notices.map(({ number, level, text, result }) => {
    const dismiss = () => (number ? dismissed.add(number) && showNotices() : update("refusal", ""));
    const link = result && make("a", { href: resultLink(result) }, "Open its report");
    const close = make("button", { ariaLabel: "Dismiss", onclick: dismiss }, "×");
    return finding(level, text, { ok: "Done", refused: "Error" }[level], link, close);
  }));
}

on("bench", bench => {
  setText(byId("instrument"), bench.instrument ? `${bench.isMock && !bench.simulated ? "SIMULATED " : ""}${bench.instrument}` : "Looking for the scope…");
  byId("instrument").classList.toggle("absent", !bench.instrument);
  document.title = `${bench.isMock ? "Simulated: " : ""}ttrecs bench`;
  for (const place of document.querySelectorAll(".folder")) setText(place, bench.folder);
});

on("picker bench", () => {
  const { picker, bench } = state;
  byId("picker").hidden = !picker?.devices.length || !bench;
  if (byId("picker").hidden) return;
  byId("picker").classList.toggle("simulated", bench.simulated);
  setText(byId("picker-kind"), bench.simulated ? "Simulated" : "Switch");
  offer(byId("device"), [...new Set([picker.connected, ...picker.devices])].map(name => [name]), picker.connected);
  byId("loose").checked = picker.loose;
  byId("loose-label").hidden = !bench.simulated;
});

byId("picker").onchange = () => send("connect", { device: byId("device").value, loose: byId("loose").checked });
on("link offline ended job", showLink);
on("notices refusal", showNotices);
// After the other topics that came with it, or a reload would show the wrong screen first.
on("bench job question calibration", () => setTimeout(route));
addEventListener("hashchange", route);
listen();
