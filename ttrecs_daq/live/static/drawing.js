// What goes on which port: the scope, its cables, and the parts on their ends.

const WIDTH = 440, HEIGHT = 400, CABLE_END = 205, PART = CABLE_END + 16;
// Drawn downward from a part's pin.
const GROUND = "m-16 0h32m-26 7h20m-14 7h8";
const SYMBOLS = {
  short: `v46${GROUND}`,
  open: `v20m-5 5a5 5 0 1 0 10 0a5 5 0 1 0 -10 0m5 15v6${GROUND}`,
  load: `v12l9 3l-18 6l18 6l-18 6l9 3v10${GROUND}`,
  generator: "v18m-22 22a22 22 0 1 0 44 0a22 22 0 1 0 -44 0m8 0q7 -18 14 0t14 0",
};

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const text = (x, y, words, style = "") => shape("text", { x, y, class: style }, words);
const path = (d, style) => shape("path", { d, class: style });
const box = (x, y, width, height, style, rx = 6) => shape("rect", { x: x - width / 2, y, width, height, rx, class: style });
const shortened = (name, most) => ([...name].length > most ? `${[...name].slice(0, most - 1).join("")}…` : name);
const capitalized = name => name[0].toUpperCase() + name.slice(1);

// A real-time scope's outside pulser, on the tee or the splitter in port 1's cable.
function pulser(coupler, x, firing) {
  const left = Math.max(x - 104, 34), y = 166;
  return [
    path(`M${left} ${y}H${x}`, "cable used"),
    box(left, y - 22, 60, 44, "case"),
    path(`M${left - 13} ${y + 8}h11v-16h15`, firing ? "step firing" : "step"),
    text(left, y + 40, "Pulser"),
    box(x, y - 13, 30, 26, "part", 4),
    path(`M${x} ${y - 13}v26m0 -13h-15`, "symbol"),
    shape("text", { x: x + 21, y: y + 5, class: "beside" }, capitalized(coupler)),
  ];
}

const terminator = x => [box(x, 122, 20, 22, "part", 3), text(x + 34, 138, "50 \u03a9")];

function port({ number, channel, step, coupler, needsTerminator }, x, used, firing) {
  const end = used ? CABLE_END : CABLE_END - 48, mark = used ? " used" : "";
  return [
    path(`M${x} 112V${end}`, `cable${mark}`),
    box(x, 108, 24, 14, `nut${mark}`, 2),
    box(x, end, 24, 16, `nut${mark}`, 2),
    ...(needsTerminator ? terminator(x) : []),
    ...(coupler ? pulser(coupler, x, firing) : []),
    step && !coupler ? path(`M${x - 13} 50h11v-16h15`, firing ? "step firing" : "step") : "",
    text(x, 78, `Port ${number}`, "light strong"),
    text(x, 97, channel ? `channel ${channel}` : "", "light"),
  ];
}

function standard(name, x, y) {
  const symbol = SYMBOLS[name] ?? SYMBOLS[Object.keys(SYMBOLS).find(kind => name.includes(kind))] ?? "v30";
  return [box(x, y, 64, 76, "part"), path(`M${x} ${y}${symbol}`, "symbol"), text(x, y + 100, shortened(capitalized(name), 11), "strong")];
}

function adapter(end, x) {
  return [box(x, PART, 36, 52, "part"), path(`M${x} ${PART}v52`, "symbol"), text(x + 52, PART + 31, "Adapter"), ...standard(end, x, PART + 52)];
}

// The sine's generator, and the cable from it to the scope's trigger input on the left of the case.
function generator(trigger, x, caseLeft) {
  const split = trigger !== "reference", y = PART + (split ? 48 : 0), tap = split ? PART + 18 : y + 38, rail = caseLeft - 22;
  return [
    path(`M${x} ${tap}H${rail + 12}q-12 0 -12 -12V72q0 -12 12 -12h10`, "cable used"),
    box(caseLeft - 2, 48, 14, 24, "nut used", 2),
    text(rail + 32, 150, "Trigger"),
    ...(trigger === "divider" ? [box(rail, 170, 34, 30, "part"), text(rail, 190, "\u00f7N")] : []),
    ...(split
      ? [box(x, PART, 64, 48, "part"), path(`M${x} ${PART}v48m0 -30h-32`, "symbol"), text(x + 64, PART + 29, "Splitter")]
      : [text(x - 66, tap + 24, "10 MHz")]),
    ...standard("generator", x, y),
  ];
}

function network(name, places, isThru) {
  const [left, right] = [Math.min(...places), Math.max(...places)], middle = (left + right) / 2;
  const width = Math.max(right - left + 72, 96);
  if (isThru) {
    const line = `M${left} ${PART}v22q0 16 16 16H${right - 16}q16 0 16 -16v-22`;
    return [box(middle, PART, width, 62, "part"), path(line, "symbol"), text(middle, PART + 86, "Thru", "strong")];
  }
  const pins = places.flatMap((x, index) => [path(`M${x} ${PART}v14`, "symbol"), text(x, PART + 34, String(index + 1), "pin strong")]);
  return [box(middle, PART, width, 92, "part"), ...pins, text(middle, PART + 70, "DUT", "faint"), text(middle, PART + 116, shortened(name, 20), "strong")];
}

// `prompt` has the `parts`, each with its own ports 1, 2, ... on the bench's `ports`, and says which are `firing`.
export function drawing(ports, prompt) {
  const pitch = Math.min(150, (WIDTH - 110) / ports.length), caseWidth = Math.max(pitch * ports.length + 24, 200);
  const x = number => WIDTH / 2 + pitch * (number - (ports.length + 1) / 2);
  const parts = prompt?.parts ?? [], used = new Set(parts.flatMap(part => part.ports));
  const drawn = parts.flatMap(({ name, ports, end, isStandard }) => {
    const places = ports.map(x);
    if (name === "generator" && end) return generator(end, places[0], (WIDTH - caseWidth) / 2);
    if (end) return adapter(end, places[0]);
    return isStandard && places.length === 1 ? standard(name, places[0], PART) : network(name, places, isStandard);
  });
  return shape(
    "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": prompt?.text ?? "The bench's ports" },
    box(WIDTH / 2, 10, caseWidth, 100, "case", 10),
    ...ports.flatMap(own => port(own, x(own.number), !prompt || used.has(own.number), prompt?.firing.includes(own.number) ?? true)),
    ...drawn,
  );
}
