// A file that is dropped or chosen: how it would be read, the options for that, and its load.

import { showCell, table, tableOfTriples } from "../cells.js";
import { button, card, failure, fill, h, toast } from "../dom.js";
import { Latest, post } from "../link.js";
import { status } from "../status.js";
import { bytes, counted, number } from "../wording.js";

const list = (text) => text.split(",").map((each) => each.trim());
// The options of `db.load`: a title, an example, and how the typed text is read.
const FIELDS = {
  key: ["Key columns", "sku", list],
  type: ["Kinds", "born=date", list],
  format: ["Format", "csv, json, ttl…"],
  sheet: ["Sheet", "its name"],
  delimiter: ["Delimiter", "; or tab", (text) => (text === "tab" ? "\t" : text)],
  decimal: ["Decimal mark", ". or ,"],
  dates: ["Order in dates", "dmy, mdy or ymd"],
  encoding: ["Encoding", "cp1251"],
  order: ["Order of columns", "oav"],
  attribute: ["For pairs", "links_to"],
  skip: ["Lines to skip", "0", (text) => (/^\d+$/.test(text) ? +text : text)],
  header: [
    "Has a header",
    "yes or no",
    (text) => ({ yes: true, no: false })[text.toLowerCase()] ?? text,
  ],
};
const SWITCHES = { each_row: "Item per row", text: "All as names", native: "RDF values" };

/** The notes and errors of a load name the command's flags. */
const flagOf = (name) => h("code.muted", ` --${name.replace("_", "-")}`);

export class Load {
  #picker = h("input", {
    type: "file",
    hidden: true,
    onchange: () => this.take(this.#picker.files),
  });
  #title = h("h2");
  #actions = h("span.actions");
  #refusal = h("div");
  #report = h("div.report");
  #inputs = new Map();
  #options = h("details.options", h("summary", "How to read it"), this.#form());
  #preview = card(
    [this.#title, h("span.space"), this.#actions],
    this.#refusal,
    this.#options,
    this.#report,
  );
  #reading = new Latest();
  #file = null;

  element = h(
    "div.page",
    h(
      "div.drop-zone",
      h(
        "strong",
        "Drop a file here, or ",
        button("choose one", () => this.#picker.click(), "link"),
      ),
      h(
        "span.muted",
        "CSV, JSON, a workbook, Parquet or RDF. You see how it would be read before anything is stored.",
      ),
      this.#picker,
    ),
    Object.assign(this.#preview, { hidden: true }),
  );

  take([file, ...others]) {
    if (!file) return;
    if (others.length) toast(`One file at a time: this is ${file.name}`, "warn");
    this.#file = file;
    // So that the same file can be chosen again.
    this.#picker.value = "";
    for (const input of this.#inputs.values())
      input[input.type === "checkbox" ? "checked" : "value"] = "";
    this.#preview.hidden = this.#options.open = false;
    fill(this.#title, h("bdi", file.name), " ", h("span.muted", bytes(file.size)));
    this.#look();
  }

  #form() {
    const input = (name, more) => {
      this.#inputs.set(
        name,
        h("input", { onchange: () => this.#look(), spellcheck: false, ...more }),
      );
      return this.#inputs.get(name);
    };
    return h(
      "div.fields",
      Object.entries(FIELDS).map(([name, [title, placeholder]]) =>
        h("label", h("span", title, flagOf(name)), input(name, { placeholder })),
      ),
      Object.entries(SWITCHES).map(([name, title]) =>
        h("label.check", input(name, { type: "checkbox" }), h("span", title, flagOf(name))),
      ),
    );
  }

  #chosenOptions() {
    const given = [...this.#inputs].flatMap(([name, { type, checked, value }]) => {
      if (type === "checkbox") return checked ? [[name, true]] : [];
      return value.trim() ? [[name, (FIELDS[name][2] ?? String)(value.trim())]] : [];
    });
    return new URLSearchParams({
      name: this.#file.name,
      options: JSON.stringify(Object.fromEntries(given)),
    });
  }

  async #look() {
    const [file, options] = [this.#file, this.#chosenOptions()];
    fill(this.#actions);
    fill(this.#refusal);
    fill(this.#report, h("div.empty.muted", "Reading…"));
    const signal = this.#reading.start();
    try {
      const found = await (await post(`preview?${options}`, file, signal)).json();
      fill(this.#report, reportOf(found));
      const load = button(
        `Load ${counted(found.read, "triple")}`,
        () => this.#load(file, options, load),
        "primary",
      );
      fill(
        this.#actions,
        status.isReadonly
          ? h("span.muted", "Read-only, so it cannot be loaded")
          : found.read > 0 && load,
      );
    } catch (error) {
      if (signal.aborted) return;
      this.#options.open = true;
      fill(this.#report);
      fill(this.#refusal, failure(error));
    }
  }

  async #load(file, options, pressed) {
    fill(this.#refusal);
    Object.assign(pressed, { disabled: true, textContent: "Loading…" });
    try {
      const loaded = await (await post(`load?${options}`, file)).json();
      const done = `Read ${counted(loaded.read, "triple")} from ${file.name}; ${number(loaded.new)} new.`;
      if (!pressed.isConnected) return toast(done);
      fill(this.#actions);
      fill(
        this.#report,
        h("div.notice.good", done, " ", h("a", { href: "#explore" }, "Explore them")),
      );
    } catch (error) {
      if (!pressed.isConnected) return toast(`${file.name}: ${error.message}`, "bad");
      Object.assign(pressed, { disabled: false, textContent: "Try again" });
      fill(this.#refusal, failure(error));
    }
  }
}

function reportOf({ notes, attributes, hasMoreAttributes, triples }) {
  const plain = { links: false, hasLabel: false };
  const columns = [
    ["Attribute", (row) => h("strong", showCell(row, plain))],
    ["Triples", (row) => number(row.count), "number"],
    [
      "Some values",
      (row) =>
        h(
          "div.samples",
          row.samples.map((cell) => showCell(cell, plain)),
        ),
      "wide",
    ],
  ];
  return [
    notes.length > 0 &&
      h(
        "ul.notes",
        notes.map((note) => h("li", note)),
      ),
    attributes.length > 0 && table(columns, attributes),
    hasMoreAttributes &&
      h("p.muted.padded", `Only the ${attributes.length} commonest attributes are listed.`),
    triples.length > 0 && [h("h3", "Some of its triples"), tableOfTriples(triples, plain)],
  ];
}
