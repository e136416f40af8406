// Files to take away, of a stored result or of the live trace. A refusal shows as a notice, not in a file.

import { make } from "./dom.js";
import { request } from "./server.js";

const address = (of, file) => `downloads?${new URLSearchParams({ ...(of && { of }), ...(file && { file }) })}`;
const offered = async of => (await (await request(address(of)))?.json()) ?? [];

// With no `name`, the result's first file. `content` makes the file in the browser, in place of the server.
export async function download(button, of, name, content) {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  try {
    name ??= (await offered(of))[0]?.[0];
    const blob = name && (content ? await content() : await (await request(address(of, name)))?.blob());
    if (!blob) return;
    const href = URL.createObjectURL(blob);
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } finally {
    button.ariaBusy = null;
  }
}

// `of` is a stored result, or empty for the live trace. `more` are further [name, label, content].
export function downloadMenu(of, more = []) {
  const list = make("ul"), menu = make("details", { className: "menu" }, make("summary", { className: "button" }, "Download"), list);
  const item = ([name, label, content]) =>
    make("li", {}, make("button", { onclick: ({ target }) => download(target, of, name, content).then(() => (menu.open = false)) }, label));
  menu.ontoggle = async () => list.replaceChildren(...(menu.open ? [...(await offered(of)), ...more].map(item) : []));
  return menu;
}

addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(target);
});
