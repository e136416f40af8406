// The charts as they are on screen, as a PNG: with their titles, legends and markers, and notes below them.

const SCALE = 2, MARGIN = 12, LINE = 18;  // the last two in CSS pixels
const FONT = "13px sans-serif";

async function svgImage(svg, { width, height }) {
  const copy = svg.cloneNode(true), image = new Image();
  copy.setAttribute("width", width);
  copy.setAttribute("height", height);
  image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  await image.decode();
  return image;
}

function wrapped(context, text, width) {
  const lines = [];
  for (const word of text.split(" ").filter(Boolean)) {
    if (lines.length && context.measureText(`${lines.at(-1)} ${word}`).width < width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

function drawText(context, part, { left, top, height }) {
  const style = getComputedStyle(part), swatch = part.querySelector("i");
  const indent = swatch ? swatch.offsetWidth + parseFloat(getComputedStyle(swatch).marginRight) : 0;
  Object.assign(context, { font: `${style.fontWeight} ${style.fontSize} ${style.fontFamily}`, fillStyle: "#22272e" });
  context.fillText(part.textContent, left + indent + parseFloat(style.paddingLeft), top + height / 2);
}

export async function picture(charts, notes) {
  const whole = charts.getBoundingClientRect(), canvas = document.createElement("canvas"), context = canvas.getContext("2d");
  // Measured and copied at once, since the next frame replaces some of them.
  const parts = selector => [...charts.querySelectorAll(selector)].map(part => [part, part.getBoundingClientRect()]).filter(([, box]) => box.height);
  context.font = FONT;
  const lines = notes.flatMap(note => wrapped(context, note, whole.width));
  canvas.width = SCALE * (whole.width + 2 * MARGIN);
  canvas.height = SCALE * (whole.height + 3 * MARGIN + LINE * lines.length);
  Object.assign(context, { fillStyle: "#fff", textBaseline: "middle" }).fillRect(0, 0, canvas.width, canvas.height);
  context.setTransform(SCALE, 0, 0, SCALE, SCALE * (MARGIN - whole.left), SCALE * (MARGIN - whole.top));
  for (const [part, box] of parts("canvas")) context.drawImage(part, box.left, box.top, box.width, box.height);
  for (const [part, box] of parts(".legend > :not([aria-pressed=false]) i, .marker")) {
    const isMarker = part.matches(".marker");
    context.fillStyle = getComputedStyle(part)[isMarker ? "borderLeftColor" : "borderTopColor"];
    if (part.style.borderTopStyle !== "dashed") context.fillRect(box.left, box.top, isMarker ? 1 : box.width, box.height);
    else for (let x = 0; x < box.width; x += 9) context.fillRect(box.left + x, box.top, 5, box.height);
  }
  for (const [part, box] of parts("h3, .legend > :not([aria-pressed=false]), .marker b, .readings li > *")) drawText(context, part, box);
  Object.assign(context, { font: FONT, fillStyle: "#5d6671" });
  lines.forEach((line, number) => context.fillText(line, whole.left, whole.bottom + MARGIN + LINE * (number + 0.5)));
  await Promise.all(parts("svg").map(async ([part, box]) => context.drawImage(await svgImage(part, box), box.left, box.top, box.width, box.height)));
  return new Promise(done => canvas.toBlob(done));
}
