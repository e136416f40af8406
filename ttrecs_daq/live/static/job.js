// A job's guided steps: the instruction, its drawing, the raw trace, the verdict and the answers.

import { byId, finding, make, render, setText } from "./dom.js";
import { drawing } from "./drawing.js";
import { on, send, state } from "./server.js";
import { rawTrace } from "./trace.js";

// A double Enter, a bouncing foot switch or a scanner's CR LF must not answer the next question, which would
// capture a connection that nobody has made. So a question is deaf for a moment, and to Enter after typing.
const DEAF_AFTER_ANSWER = 600, DEAF_WHEN_NEW = 200, TYPING = 400;  // ms
const RETEST_KEY = "F2";  // which no scanner types, so it works while a serial is due
const MARKS = { ok: "✓", warning: "!", refused: "✕" };
const [choices, serial] = ["choices", "serial"].map(byId);
let progressAt = 0, answeredAt = -Infinity, typedAt = -Infinity, isOpen = false, asked = null, submitted, opening;

function setOpen(open) {
  isOpen = open;
  for (const button of choices.children) button.ariaDisabled = String(!open);
}

async function answer(choice) {
  const { question } = state, text = choice === "serial" ? serial.value.trim() : "";
  // A scanned serial is its own proof that somebody has acted.
  if (!question || (choice === "serial" ? !text || serial.readOnly : !isOpen)) return;
  setOpen(false);
  serial.readOnly = true;
  answeredAt = performance.now();
  if (!(await send("answer", { question: question.number, choice, text }))) showQuestion(true);
}

function showQuestion(again = false) {
  const { question } = state;
  byId("working").hidden = Boolean(question);
  if (!again && (question?.number ?? null) === asked) return;
  asked = question?.number ?? null;
  const wantsSerial = question?.choices[0][0] === "serial";
  Object.assign(serial, { hidden: !wantsSerial, readOnly: false, value: "" });
  choices.replaceChildren(...(question?.choices ?? []).map(([choice, label], index) =>
    make("button", { value: choice, className: index ? "" : "primary", onclick: () => answer(choice) }, label, choice === "retest" && make("kbd", {}, RETEST_KEY))));
  choices.hidden = !question;
  setText(byId("key-hint"), question && !wantsSerial ? `Enter or a foot switch: ${question.choices[0][1].toLowerCase()}` : "");
  setOpen(false);
  clearTimeout(opening);
  if (question) opening = setTimeout(setOpen, Math.max(DEAF_WHEN_NEW, answeredAt + DEAF_AFTER_ANSWER - performance.now()), true);
  takeFocus();
}

function takeFocus() {
  (serial.hidden ? choices.firstChild : serial)?.focus();
}

function showJob() {
  const { job, question, bench } = state;
  if (!bench) return;
  const prompt = question?.text ? null : job?.prompt;
  const instruction = question?.text || prompt?.text || "Working…";
  byId("job-screen").classList.toggle("lot", job?.kind === "lot");
  setText(byId("job-title"), job?.title ?? "At the scope");
  setText(byId("step-number"), prompt ? `Step ${prompt.number} of ${prompt.count}` : question?.text ? "Your turn" : "");
  // Of a long one, the first sentence is the headline.
  const cut = instruction.length > 110 ? instruction.indexOf(". ") + 1 : 0;
  const [headline, rest] = cut ? [instruction.slice(0, cut), instruction.slice(cut)] : [instruction, ""];
  render(byId("instruction"), instruction, () => [headline, rest ? make("small", {}, rest) : ""]);
  byId("drawing").hidden = question?.choices[0][0] === "serial";
  render(byId("drawing"), [bench.ports, prompt ?? null], data => [drawing(...data)]);
  render(byId("job-log"), job?.log ?? [], lines => lines.map(line => make("li", {}, line)));
  render(byId("steps"), [job?.steps ?? [], prompt?.number], ([steps, current]) => steps.map(({ label, verdict }, index) =>
    make("li", { className: verdict, ariaCurrent: index + 1 === current ? "step" : null }, make("i", {}, MARKS[verdict] ?? index + 1), label)));
  byId("steps").querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  render(byId("verdicts"), job?.findings ?? [], findings => findings.map(({ severity, text }) => finding(severity, text)));
}

// The clock runs on between messages. Work that has never been timed, or is overdue, shows the time so far.
function showProgress() {
  const bar = byId("progress"), { text = "Working", left, atMost, done, total } = state.progress ?? {};
  if (total) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
  const passed = (performance.now() - progressAt) / 1000;
  let time = passed >= 1 ? `, ${Math.floor(passed)} s so far` : "…";
  if (left > passed) time = `, ${atMost ? "at most" : "about"} ${Math.ceil(left - passed)} s left`;
  setText(byId("progress-text"), text + time);
}

function onSerialKey(event, isPrintable) {
  if (isPrintable && performance.now() - typedAt < TYPING) {  // the rest of a scan whose start was lost
    typedAt = performance.now();
    event.preventDefault();
    setText(byId("key-hint"), "That scan came too soon. Scan it again.");
  } else if (isPrintable) {
    serial.focus();  // wherever the focus was, a scanner's keys belong here
  } else if (event.key === "Enter" && event.target === serial) {
    answer("serial");
  }
}

// The form that starts a job counts as an answer too, and a double Enter sends it once.
addEventListener("submit", event => {
  event.preventDefault();
  if (performance.now() - answeredAt < DEAF_AFTER_ANSWER && event.target === submitted) event.stopPropagation();
  [answeredAt, submitted] = [performance.now(), event.target];
}, { capture: true });

addEventListener("keydown", event => {
  if (state.screen !== "job" || event.ctrlKey || event.altKey || event.metaKey) return;
  const { key, target } = event, isPrintable = key.length === 1 && key !== " ";
  if (key === RETEST_KEY && choices.querySelector("[value=retest]")) return event.repeat || answer("retest");
  if (!serial.hidden && !serial.readOnly) return onSerialKey(event, isPrintable);
  if (isPrintable && !target.closest("select")) typedAt = performance.now();
  if (!state.question || !serial.hidden) return;
  if (key !== "Enter" && key !== "PageDown" && (key !== " " || target.closest("select, input"))) return;
  const followsTyping = performance.now() - typedAt < TYPING;
  if (!event.repeat && !followsTyping && key !== "PageDown" && target.closest("a, button") && target !== choices.firstChild) return;
  event.preventDefault();
  if (followsTyping) setText(byId("key-hint"), "That was a scan or typing, and no serial is due. Finish this step first.");
  else if (!event.repeat) answer(state.question.choices[0][0]);
});

byId("cancel").onclick = () => send("cancel");
on("job question bench", showJob);
on("question", () => showQuestion());
on("progress question", () => (progressAt = performance.now()));
on("progress", showProgress);
setInterval(showProgress, 250);
on("screen", takeFocus);
rawTrace(byId("job-raw"), () => Boolean(state.question));
