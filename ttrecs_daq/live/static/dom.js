// Text only ever enters the page through these, as text nodes: a name that looks like markup stays a name.

export const byId = id => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(child => child || child === 0));
  return made;
}

// Builds a node's children only if `data` has changed, so that focus and selections survive a stream of frames.
const shown = new WeakMap();
export function render(node, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(node) === text) return;
  shown.set(node, text);
  node.replaceChildren(...build(data));
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// `options` are [value, label, group]. The choice stays as it is unless `chosen` is one of them.
export function offer(select, options, chosen) {
  const before = select.value;
  render(select, options, () => {
    const groups = new Map();
    return options.flatMap(([value, label, group]) => {
      const option = new Option(label ?? value, value);
      if (!group) return [option];
      const isNew = !groups.has(group);
      if (isNew) groups.set(group, make("optgroup", { label: group }));
      groups.get(group).append(option);
      return isNew ? [groups.get(group)] : [];
    });
  });
  const wanted = [chosen, before].find(value => options.some(option => option[0] === value));
  if (wanted !== undefined) select.value = wanted;
}

export function configOptions({ own, shipped }) {
  return [...own.map(name => [name, name, "In the folder"]), ...shipped.map(name => [name, name, "Shipped"])];
}

// The named fields of a form, as a command's values.
export function valuesOf(form) {
  const fields = [...form.elements].filter(field => field.name);
  const valueOf = ({ type, checked, value }) => (type === "checkbox" ? checked : type !== "number" ? value : value ? +value : null);
  return Object.fromEntries(fields.map(field => [field.name, valueOf(field)]));
}

export function fillForm(form, values) {
  for (const field of form.elements) {
    const value = values[field.name];
    if (value === undefined || (field.options && ![...field.options].some(option => option.value === value))) continue;
    field[field.type === "checkbox" ? "checked" : "value"] = value;
    if (field.type === "checkbox" ? value !== field.defaultChecked : value) field.closest("details")?.setAttribute("open", "");
  }
}

const WORDS = { ok: "OK", warning: "Warning", refused: "Refused" };
export function finding(level, text, word = WORDS[level], ...more) {
  return make("li", { className: level }, make("strong", {}, word), make("span", {}, text), ...more);
}

export function tiles(rows) {
  return rows.map(([label, value]) => make("div", {}, make("dt", {}, label), make("dd", {}, value)));
}

export const resultLink = file => `#results/${encodeURIComponent(file)}`;

// What the user has chosen in this tab, such as markers and axis limits. It outlasts a reload.
export const kept = name => JSON.parse(sessionStorage.getItem(name));
export const keep = (name, value) => sessionStorage.setItem(name, JSON.stringify(value));
