// A scope's resource, and the report of its check.

import { byId, finding, make, render, setText, valuesOf } from "./dom.js";
import { on, send, state } from "./server.js";

const form = byId("scope-form"), address = byId("scope-address");

on("bench", bench => {
  address.hidden = address.disabled = !bench.others.length;
  byId("scope-fixed").hidden = !address.hidden;
  setText(byId("scope-fixed"), `The server was started for ${bench.resource ?? "a simulated bench"}, and works no other.`);
  form.elements.resource.value ||= bench.resource ?? "";
});

on("check", check => {
  const link = (href, text) => make("a", { href }, text);
  render(byId("check-outcome"), check, ({ status, text, transcript }) => [status === "running"
    ? finding("skipped", `${text}. A scope that does not answer is given up after its time-out.`, "Checking")
    : finding(status, text, status === "ok" ? "Passed" : "Failed", transcript && link(`files/${encodeURIComponent(transcript)}`, "Transcript"), status === "ok" && link("#calibrate", "Calibrate"))]);
  setText(byId("check-lines"), check.lines.join("\n"));
});

form.onsubmit = () => state.check?.status === "running" || send("check", address.disabled ? {} : valuesOf(form));
