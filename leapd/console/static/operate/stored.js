// The pages that only list: rules and procedures, reactions, schedules and nodes.

import { showCell, table } from "../cells.js";
import { badge, card, empty, h } from "../dom.js";
import { duration, number } from "../wording.js";
import { Listing } from "./listing.js";

const name = (field) => (row) => h("strong", h("bdi", row[field]));
const error = (field) => (row) => row[field] && h("pre.error", row[field]);

function listed(what, columns, [title, advice, command], signal) {
  const draw = ({ rows }) =>
    rows.length ? table(columns, rows) : empty(title, advice, h("code", command), ".");
  return new Listing("stored", { what }, draw, signal).element;
}

export function rules(signal) {
  const procedures = [
    ["Name", name("name")],
    ["Definition", (row) => h("pre", row.heading), "wide"],
    ["From", (row) => h("bdi.muted", row.file)],
  ];
  const triggers = [
    ["Procedure", name("procedure")],
    ["On", (row) => badge(row.on.toUpperCase())],
    [
      "Attribute",
      (row) => (row.attribute ? showCell(row.attribute) : h("span.muted", "any")),
      "wide",
    ],
  ];
  return [
    card(
      "Rules and procedures",
      listed("procedures", procedures, ["None", "Store some with ", "leap define"], signal),
    ),
    card(
      "Triggers",
      listed(
        "triggers",
        triggers,
        ["None", "A stored procedure becomes one by ", "leap attach"],
        signal,
      ),
    ),
  ];
}

export function reactions(signal) {
  const parameters = ({ parameters }) =>
    parameters.text !== "{}" && h("div.muted", parameters.text);
  const columns = [
    ["Reaction", name("name")],
    ["Status", (row) => badge(row.status, row.error ? "bad" : "good")],
    ["On rows", (row) => row.on],
    ["Query", (row) => [h("pre", row.query), parameters(row), error("error")(row)], "wide"],
  ];
  const none = [
    "No reactions",
    "A reaction is a stored query whose new rows become notices. See ",
    "leap react",
  ];
  return card(null, listed("reactions", columns, none, signal));
}

export function schedules(signal) {
  const when = (row) =>
    row.cron
      ? [h("code", row.cron), " ", h("span.muted", row.zone ?? "UTC")]
      : `every ${duration(row.every)}`;
  const columns = [
    ["Schedule", name("name")],
    ["Queue", (row) => h("bdi", row.type)],
    ["Notice", (row) => showCell(row.notice)],
    ["When", when],
    [
      "Next",
      (row) =>
        row.next &&
        h("time", { dateTime: row.next, title: row.next }, new Date(row.next).toLocaleString()),
    ],
    ["", error("error"), "wide"],
  ];
  return card(
    null,
    listed(
      "schedules",
      columns,
      ["No schedules", "A schedule causes a notice at set times. See ", "leap schedule"],
      signal,
    ),
  );
}

export function nodes(signal) {
  const columns = [
    ["Node", (row) => [name("address")(row), row.is_this && h("span.muted", " (this one)")]],
    ["Role", (row) => badge(row.role, { leader: "good", down: "bad" }[row.role])],
    ["Commit", (row) => number(row.commit), "number"],
    ["Lag", (row) => number(row.lag), "number"],
    [
      "Last heard",
      (row) => (row.silent_seconds < 2 ? "now" : `${duration(row.silent_seconds)} ago`),
      "number",
    ],
    ["", error("trouble"), "wide"],
  ];
  return card(
    null,
    listed(
      "nodes",
      columns,
      [
        "Not a cluster",
        "For failover and more readers, start several daemons with ",
        "leapd --cluster",
      ],
      signal,
    ),
  );
}
