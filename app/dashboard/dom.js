// Builds pages from nodes, never from markup, so that users' text stays text.

export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return show(node, children);
}

export function show(node, ...children) {
  const content = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (child || child === 0) content.append(child);
  node.replaceChildren(content);
  return node;
}

/** Like `show`, for content that is drawn again and again: it leaves alone what is the same, and keeps the focus. */
export function refill(node, ...children) {
  const fresh = show(node.cloneNode(), children);
  if (fresh.isEqualNode(node)) return node;
  const identity = (each) => each.dataset.key ?? each.getAttribute("href") ?? each.textContent;
  const alike = (wanted) => [...node.querySelectorAll("a, button, [tabindex]")].filter((it) => identity(it) === wanted);
  const focused = node.contains(document.activeElement) ? identity(document.activeElement) : null;
  const [place, scrolled] = [alike(focused).indexOf(document.activeElement), node.querySelector(".scroll")?.scrollLeft];
  node.replaceChildren(...fresh.childNodes);
  if (scrolled) node.querySelector(".scroll")?.scrollTo(scrolled, 0);
  if (place >= 0) {
    const heir = alike(focused)[place] ?? alike(focused)[0] ?? Object.assign(node, { tabIndex: -1 });
    heir.focus({ preventScroll: true });
  }
  return node;
}

export const card = (title, ...children) => h("section", { "aria-label": title }, h("h2", {}, title), children);
export const hint = (...text) => h("p", { class: "muted" }, text);
export const field = (label, input) => h("label", {}, label, input);
export const checkbox = (label, name, checked) =>
  h("label", {}, h("input", { type: "checkbox", name, checked }), label);
export const quietButton = (label, onclick) => h("button", { type: "button", class: "quiet", onclick }, label);
export const problem = (text) => h("p", { class: "problem", role: "alert" }, text);

/** Each option is a value, or [value, label]. */
export function select(label, name, options, chosen) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const nodes = pairs.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return field(label, h("select", { name, "aria-label": label }, nodes));
}

export function form(fields, label, onSubmit) {
  const onsubmit = (event) => {
    event.preventDefault();
    onSubmit(Object.fromEntries(new FormData(event.target)));
  };
  return h("form", { class: "inline", onsubmit }, fields, h("button", {}, label));
}

export function table(headings, rows, isShort = false) {
  const head = h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text))));
  const body = h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell)))));
  // With a tab stop, the keyboard can scroll it.
  return h("div", { class: isShort ? "scroll short" : "scroll", tabindex: 0 }, h("table", {}, head, body));
}

export function facts(pairs) {
  return h("dl", {}, Object.entries(pairs).map(([name, it]) => h("div", {}, h("dt", {}, name), h("dd", {}, it))));
}

export function notes(warnings) {
  return warnings.length > 0 && h("ul", { class: "notes" }, warnings.map((each) => h("li", {}, `⚠ ${each.detail}`)));
}

const MARKS = { normal: "●", insecure: "▲", emergency: "■", dead: "○" };
export const badge = (state, text = state) => h("span", { class: `badge ${state}` }, `${MARKS[state]} ${text}`);

const latestWork = new WeakMap();

/** Shows what `work` returns; until then its progress, and instead its error. Only the latest work counts. */
export async function during(node, label, work) {
  const [bar, stop] = [h("progress", { max: 1, "aria-label": label }), new AbortController()];
  const cancel = quietButton("Cancel", () => stop.abort());
  cancel.hidden = true;
  latestWork.get(node)?.abort();
  latestWork.set(node, stop);
  show(node, h("p", { role: "status", class: "muted" }, `${label}…`, bar, cancel));
  const onProgress = (share) => {
    cancel.hidden = false;
    if (share > 0) bar.value = share;
  };
  const content = await work({ onProgress, signal: stop.signal }).catch((error) => problem(error.message));
  if (latestWork.get(node) === stop) show(node, content);
}

/** Repeats while the node is on the page and the tab is in sight. */
export function repeat(node, periodMs, work) {
  const timer = setInterval(() => (node.isConnected ? document.hidden || work() : clearInterval(timer)), periodMs);
}
