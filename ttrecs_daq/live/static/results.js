// The folder's calibrations, measurements and lots, each shown as its report.

import { byId, make, render, resultLink } from "./dom.js";
import { designPanel } from "./design.js";
import { downloadMenu } from "./download.js";
import { on, readFolder, state } from "./server.js";

const MOST_LISTED = 200;

function chosenFile() {
  try {
    return decodeURIComponent(location.hash.match(/^#results\/(.*)/)?.[1] ?? "");
  } catch {
    return "";
  }
}

// The viewer is drawn again when the listing changes, which must not lose an eye that is being worked out.
const panels = new Map();
const panelOf = file => panels.get(file) ?? panels.set(file, designPanel(file)).get(file);

function show() {
  if (state.screen !== "results" || !state.listing) return;
  const { results } = state.listing, wanted = byId("filter").value.toLowerCase();
  const file = chosenFile() || results[0]?.file;
  const listed = results.filter(result => result.file.toLowerCase().includes(wanted)).slice(0, MOST_LISTED);
  render(byId("results"), listed, () => listed.map(result => {
    const name = result.file.replace(/\/lot\.json$|\.\w+$/, ""), time = new Date(1000 * result.time).toLocaleString();
    return make("li", {}, make("a", { href: resultLink(result.file) }, name, make("small", {}, `${result.kind}, ${time}`)));
  }));
  for (const link of byId("results").querySelectorAll("a")) link.ariaCurrent = String(link.getAttribute("href") === resultLink(file));
  render(byId("viewer"), [file, results.find(result => result.file === file)?.time], () => {
    if (!file) return [make("p", { className: "hint" }, "Nothing is stored yet. Calibrations, measurements and lots will be listed here.")];
    const address = `result/${encodeURIComponent(file)}`;
    const ownTab = make("a", { href: address, target: "_blank", rel: "noopener" }, "Open in a new tab");
    return [make("div", { className: "spread" }, make("span", {}, file), make("div", { className: "row" }, ownTab, downloadMenu(file))),
      file.endsWith(".ttmeas") ? panelOf(file) : "", make("iframe", { src: address, title: file })];
  });
}

byId("filter").oninput = show;
addEventListener("hashchange", show);
on("listing screen", show);
on("screen", screen => screen === "job" || readFolder());
