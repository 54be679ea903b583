// A field for each $parameter of the query.

import { fill, h } from "./dom.js";

export class Parameters {
  element = h("div.parameters");
  #fields = new Map();
  #shown = [];
  #kinds = [];
  #onEnter;

  constructor(onEnter) {
    this.#onEnter = onEnter;
  }

  learn(kinds) {
    this.#kinds = kinds;
    for (const { kind } of this.#fields.values()) this.#offerKinds(kind);
  }

  show(names) {
    if (String(names) === String(this.#shown)) return;
    this.#shown = names;
    fill(
      this.element,
      names.map((name) => this.#field(name).element),
    );
  }

  /** For each, its kind and its text. */
  get values() {
    return Object.fromEntries(
      this.#shown.map((name) => [
        name,
        [this.#field(name).kind.value, this.#field(name).text.value],
      ]),
    );
  }

  set values(values) {
    for (const [name, [kind, text]] of Object.entries(values)) {
      this.#offerKinds(this.#field(name).kind, kind);
      this.#field(name).text.value = text;
    }
  }

  #offerKinds(select, chosen = select.value) {
    const kinds = new Set(["", ...this.#kinds, chosen]);
    fill(
      select,
      [...kinds].map((kind) => h("option", { value: kind }, kind || "auto")),
    ).value = chosen;
  }

  #field(name) {
    if (!this.#fields.has(name)) {
      const text = h("input", {
        ariaLabel: `$${name}`,
        placeholder: 'Tom, 42 or ["a", "b"]',
        spellcheck: false,
      });
      text.onkeydown = ({ key }) => key === "Enter" && this.#onEnter();
      const kind = h("select", { ariaLabel: `The kind of $${name}` });
      this.#offerKinds(kind);
      this.#fields.set(name, {
        text,
        kind,
        element: h("div.parameter", h("code", `$${name}`), text, kind),
      });
    }
    return this.#fields.get(name);
  }
}
