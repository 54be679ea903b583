// One item's record: its values, what has it as a value, and its datum.

import { showCell, tableOfTriples } from "./cells.js";
import { button, fill, h, toast } from "./dom.js";
import { call } from "./link.js";
import { counted, number } from "./wording.js";

export function showRecord(element, record, runQuery) {
  const { item, spelled, parts, datum, uses, groups, isCut } = record;
  const side = (title, incoming) => {
    const own = groups.filter((group) => group.incoming === incoming);
    return (
      own.length > 0 && [
        h("h3", title),
        h(
          "dl",
          own.map((group) => showGroup(item, group)),
        ),
      ]
    );
  };
  const [x, y] = /^[xy]$/i.test(spelled) ? ["o", "v"] : ["x", "y"];
  const ask =
    spelled &&
    button("Show them", () => runQuery(`${x}, ${y} | ${spelled} OF ${x} IS ${y} LIMIT 100`));
  const isUnused = !groups.length && !uses && !datum;
  fill(
    element,
    h(
      "div.title",
      h("h2", h("bdi", item.label ?? item.text)),
      item.label && h("bdi.muted", item.text),
    ),
    h(
      "div.list",
      parts && [h("h3", "As a triple"), tableOfTriples([parts])],
      uses > 0 && [
        h("h3", "As an attribute"),
        h("div.bar", `It is in ${counted(uses, "triple")}.`, h("span.space"), ask),
      ],
      datum && [h("h3", "Datum"), h("p.padded", showCell(datum, { links: false }))],
      side("Values", false),
      side("It is the value of", true),
      isCut && h("p.muted.padded", "It has more attributes than are listed."),
      isUnused && h("p.muted.padded", "This item is in no triple."),
    ),
  );
}

function showGroup(item, { incoming, attribute, count, values }) {
  const list = h(
    "ul",
    values.map((cell) => h("li", showCell(cell))),
  );
  const more = button("", showMore, "quiet.more");
  const countRest = () => {
    more.textContent = `${number(count - list.children.length)} more`;
    more.hidden = count <= list.children.length || !attribute.ref;
  };

  async function showMore() {
    more.disabled = true;
    try {
      const page = await call("values", {
        ref: item.ref,
        attribute: attribute.ref,
        incoming,
        offset: list.children.length,
      });
      list.append(...page.values.map((cell) => h("li", showCell(cell))));
      if (!page.values.length) count = list.children.length;
    } catch (error) {
      toast(error.message, "bad");
    }
    more.disabled = false;
    countRest();
  }

  countRest();
  return [h("dt", showCell(attribute)), h("dd", list, more)];
}
