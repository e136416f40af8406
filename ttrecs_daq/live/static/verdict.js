// A verdict with its limits, for the live trace and for a lot's DUT.

import { make, render } from "./dom.js";

const WORDS = { pass: "Pass", fail: "Fail", error: "No verdict", skipped: "Skipped" };
const MARKS = { pass: "✓", fail: "✕", error: "?", warning: "!" };

export const classOf = ({ status, marginal }) => (marginal ? `${status} marginal` : status);
export const wordOf = ({ status, word }) => word ?? WORDS[status];

// With no `verdict`, the box says `waiting` in place of the last one.
export function showVerdict(box, verdict, waiting, remark = "") {
  box.className = verdict ? classOf(verdict) : "waiting";
  const small = [verdict?.marginal && "marginal", remark].filter(Boolean).join(", ");
  render(box.querySelector(".word"), [verdict ? wordOf(verdict) : waiting, small], ([word]) => [word, small ? make("small", {}, small) : ""]);
  render(box.querySelector("ul"), verdict?.lines ?? [], lines => lines.map(line =>
    make("li", { className: classOf(line), title: line.reason ?? "" }, make("b", {}, `${MARKS[line.status] ?? ""} ${line.name} `), line.text,
      line.allowed && make("small", {}, `Allowed: ${line.allowed}`))));
}
