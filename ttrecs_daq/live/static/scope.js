// A scope's resource, and the report of its check.

import { byId, finding, make, render, setText, valuesOf } from "./dom.js";
import { on, send, state } from "./server.js";

const form = byId("scope-form"), address = byId("scope-address");
let began = 0;

on("bench", bench => {
  address.hidden = address.disabled = !bench.others.length;
  byId("scope-fixed").hidden = !address.hidden;
  setText(byId("scope-fixed"), `The server was started for ${bench.resource ?? "a simulated bench"}, and works no other.`);
  form.elements.resource.value ||= bench.resource ?? "";
});

on("check", check => {
  const link = (href, text) => make("a", { href }, text);
  render(byId("check-outcome"), check, ({ status, text, transcript }) => [status === "running"
    ? finding("skipped", make("span", { id: "check-wait" }), "Checking")
    : finding(status, text, status === "refused" ? "Failed" : "Passed", transcript && link(`files/${encodeURIComponent(transcript)}`, "Transcript"), status !== "refused" && link("#calibrate", "Calibrate"))]);
  setText(byId("check-lines"), check.lines.join("\n"));
  began = performance.now();
});

// How long a check takes depends on what the scope fails to answer, so only the time so far is known.
setInterval(() => {
  const wait = byId("check-wait"), seconds = Math.floor((performance.now() - began) / 1000);
  if (wait) setText(wait, `${state.check.text}, ${seconds} s so far. A command that gets no answer is given up after its time-out.`);
}, 250);

form.onsubmit = () => state.check?.status === "running" || send("check", address.disabled ? {} : valuesOf(form));
