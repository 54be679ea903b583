// Builds the page. Every string becomes a text node, so nothing that a user stored is ever markup.

/** An element, from "tag.class.class", perhaps some properties, and its children. */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, ...children);
}

/** Replaces an element's children. Lists are spread, and false, null and undefined are left out. */
export function fill(element, ...children) {
  const shown = children.flat(Infinity).filter((child) => child || child === 0);
  element.replaceChildren(...shown);
  return element;
}

export function button(label, onclick, style = "", more = {}) {
  return h(`button.${style}`, { type: "button", onclick, ...more }, label);
}

export function badge(text, tone = "") {
  return h(`span.badge.${tone}`, text);
}

export function empty(title, ...advice) {
  return h("div.empty", h("strong", title), h("p", advice));
}

export function card(title, ...children) {
  return h(
    "section.card",
    title && h("div.bar", typeof title === "string" ? h("h2", title) : title),
    children,
  );
}

/** A button that opens a list, which `items` makes anew each time. */
export function menu(label, items) {
  const list = h("div.menu-items", { onclick: () => (details.open = false) });
  const details = h("details.menu", h("summary", label), list);
  details.firstChild.onclick = () => fill(list, items());
  document.addEventListener(
    "pointerdown",
    ({ target }) => (details.open &&= details.contains(target)),
  );
  details.onkeydown = ({ key }) => (details.open &&= key !== "Escape");
  return details;
}

export function failure(error) {
  const place =
    error.file && error.file !== "query" ? [error.file, error.line].filter(Boolean).join(":") : "";
  const line = !place && error.line ? `Line ${error.line}, column ${error.column ?? 1}` : "";
  return h(
    "div.notice.bad",
    { role: "alert" },
    (place || line) && h("strong", place || line, ": "),
    error.message,
    place && error.text && h("pre", error.text),
    error.notes?.map((note) => h("div.muted", note)),
  );
}

export function toast(text, tone = "") {
  const element = h(`div.toast.${tone}`, text);
  document.getElementById("toasts").append(element);
  setTimeout(() => element.remove(), tone ? 8000 : 4000);
}

export function dialog(title, content, style = "") {
  const close = button("Close", () => element.close(), "quiet");
  const element = h(
    `dialog.${style}`,
    h("div.bar", h("h2", title), h("span.space"), close),
    content,
  );
  element.onclick = ({ target }) => target === element && element.close();
  addEventListener("hashchange", () => element.close(), { once: true });
  element.addEventListener("close", () => element.remove());
  document.body.append(element);
  element.showModal();
  return element;
}

/** Whether the user really wants what cannot be undone. */
export function confirmed(verb, question) {
  return new Promise((resolve) => {
    const yes = button(verb, () => element.close("yes"), "danger");
    const element = dialog(`${verb}?`, [h("p.padded", question), h("div.bar.end", yes)], "small");
    element.addEventListener("close", () => resolve(element.returnValue === "yes"));
  });
}

export function save(name, href) {
  h("a", { href, download: name }).click();
}
