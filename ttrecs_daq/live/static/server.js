// The server holds all state. It arrives by topic, and a reload or a second tab gets the same.

const TOPICS = ["bench", "link", "picker", "notices", "job", "question", "progress", "check", "calibration", "verification", "view", "draft", "lot", "stored", "raw", "frame", "replayed", "ended"];
const listeners = new Map();
let stream = null, withTraces = false;

// Besides the topics: `listing` (the folder's files), `offline`, `refusal` and `screen`.
export const state = {};

export function on(topics, listener) {
  for (const topic of topics.split(" ")) listeners.set(topic, [...(listeners.get(topic) ?? []), listener]);
}

export function update(topic, value) {
  state[topic] = value;
  for (const listener of listeners.get(topic) ?? []) listener(value);
}

// A hidden tab lets go, since a browser allows only six connections to one server.
export function listen(wantsTraces = withTraces) {
  if (stream && !document.hidden && wantsTraces === withTraces) return;
  stream?.close();
  [stream, withTraces] = [null, wantsTraces];
  if (document.hidden || state.ended) return;
  stream = new EventSource(wantsTraces ? "events?traces" : "events");
  stream.onopen = () => update("offline", false);
  stream.onerror = () => update("offline", true);
  for (const topic of TOPICS) stream.addEventListener(topic, event => update(topic, JSON.parse(event.data)));
}

export async function request(address, options) {
  try {
    const response = await fetch(address, options);
    if (response.ok) return response;
    update("refusal", await response.text());
  } catch {
    update("offline", true);
  }
  return null;
}

export function post(address, body) {
  update("refusal", "");
  return request(address, { method: "POST", body });
}

// One after another, so that commands arrive in the order in which they were given.
let sending = Promise.resolve();
export function send(command, values = {}) {
  return (sending = sending.then(() => post("command", JSON.stringify({ do: command, ...values }))));
}

// Puts a Touchstone file into the folder, and returns its name there, or nothing if it was refused.
export async function upload(file) {
  const name = await (await post(`upload?name=${encodeURIComponent(file.name)}`, file))?.json();
  if (name) await readFolder();
  return name;
}

export async function readFolder() {
  const response = await request("listing");
  if (response) update("listing", await response.json());
}

on("ended", () => stream.close());
on("stored", readFolder);
document.addEventListener("visibilitychange", () => listen());
addEventListener("focus", () => state.ended || readFolder());
