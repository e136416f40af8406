// A SPICE model or an eye of a stored measurement: the choices, the wait, and what came out.

import { byId, finding, make, setText, valuesOf } from "./dom.js";
import { post } from "./server.js";

const fileLink = file => make("a", { href: `files/${file.split("/").map(encodeURIComponent).join("/")}`, target: "_blank", rel: "noopener" }, file.split("/").at(-1));

function outcome({ files, rows, warnings }) {
  const picture = files.find(file => file.endsWith(".png"));
  return [
    make("p", { className: "row" }, "Saved:", ...files.map(fileLink)),
    make("ul", { className: "findings" }, ...warnings.map(text => finding("warning", text))),
    make("table", {}, ...rows.map(([label, text]) => make("tr", {}, make("th", {}, label), make("td", {}, text)))),
    make("img", { src: fileLink(picture).href, alt: picture }),
  ];
}

export function designPanel(file) {
  const panel = byId("design").content.firstElementChild.cloneNode(true), output = panel.querySelector("output");
  panel.onsubmit = async ({ target: form }) => {
    if (panel.ariaBusy) return;
    // A fit takes as many poles as the data need, so only the time so far is known.
    const began = performance.now(), tick = () => setText(output, `Working, ${Math.floor((performance.now() - began) / 1000)} s so far`);
    const clock = setInterval(tick, 250);
    panel.ariaBusy = "true";
    const made = await (await post("design", JSON.stringify({ do: form.name, file, ...valuesOf(form) })))?.json();
    clearInterval(clock);
    panel.ariaBusy = null;
    output.replaceChildren(...(made ? outcome(made) : []));
  };
  return panel;
}
