// The queues, and for the chosen one its history and the notices that were set aside.

import { pager, showCell, table } from "../cells.js";
import { Chart } from "../chart.js";
import { badge, button, card, confirmed, empty, fill, h } from "../dom.js";
import { call, keepDoing } from "../link.js";
import { status } from "../status.js";
import { colour } from "../theme.js";
import { counted, duration, number } from "../wording.js";
import { act, Listing } from "./listing.js";

const SVG = "http://www.w3.org/2000/svg";

export function queues(signal, ref) {
  const details = h("div.page");
  const draw = ({ rows }) => {
    if (!rows.length)
      return empty(
        "No queues",
        "A queue is made by its first notice, as by ",
        h("code", "leap cause"),
        ".",
      );
    const queue =
      rows.find((each) => each.ref === ref) ?? rows.find((each) => each.set_aside) ?? rows[0];
    if (!details.firstChild && (ref = queue.ref)) fill(details, detailsOf(queue, list, signal));
    return table(COLUMNS, rows, (row) => (row.ref === ref ? "chosen" : ""));
  };
  const list = new Listing("queues", {}, draw, signal);
  return [card(null, list.element), details];
}

const count = (heading, field) => [
  heading,
  (row) => h(row[field] ? "span" : "span.muted", number(row[field])),
  "number",
];
const COLUMNS = [
  ["Queue", (row) => h("a", { href: `#operate/queues/${row.ref}` }, h("bdi", row.type))],
  count("Ready", "ready"),
  count("Claimed", "claimed"),
  count("Delayed", "delayed"),
  [
    "Set aside",
    (row) => (row.set_aside ? badge(number(row.set_aside), "bad") : h("span.muted", "0")),
    "number",
  ],
  ["Oldest", (row) => duration(row.oldest), "number"],
  ["Ready, last 2 minutes", (row) => sparkline(row.recent), "last.roomy"],
];

function sparkline(depths) {
  const known = depths.filter((depth) => depth !== null);
  const most = Math.max(1, ...known);
  const points = known.map(
    (depth, n) => `${(120 * n) / Math.max(known.length - 1, 1)},${21 - (19 * depth) / most}`,
  );
  const [svg, line] = ["svg", "polyline"].map((name) => document.createElementNS(SVG, name));
  svg.setAttribute("viewBox", "0 0 120 23");
  svg.classList.add("sparkline");
  line.setAttribute("points", points.join(" "));
  svg.append(line);
  return svg;
}

function detailsOf({ type, ref }, list, signal) {
  const asked = { ref, page: 0 };
  const purge = async (setAside, which) => {
    if (await confirmed("Purge", `This removes ${which} of ${type}, and cannot be undone.`)) {
      act(
        "purge",
        { ref, set_aside: setAside },
        ({ count }) => `Purged ${counted(count, "notice")}`,
        list,
        aside,
      );
    }
  };
  const requeue = (notice) =>
    act(
      "requeue",
      { ref, notice },
      ({ count }) => `Queued ${counted(count, "notice")} again`,
      list,
      aside,
    );
  const mayWrite = !status.isReadonly;
  const forAll = h(
    "span.actions",
    { hidden: true },
    mayWrite && [
      button("Queue all again", () => requeue(null)),
      button("Purge all", () => purge(true, "all the set-aside notices"), "danger"),
    ],
  );
  const columns = [
    ["Notice", (row) => showCell(row.notice)],
    ["Failures", (row) => number(row.failures), "number"],
    ["Last error", (row) => h("pre.error", row.error), "wide"],
    [
      "",
      (row) =>
        mayWrite && row.notice.ref && button("Queue again", () => requeue(row.notice.ref), "quiet"),
      "last",
    ],
  ];
  const turnTo = (page) => {
    asked.page = page;
    aside.refresh();
  };
  const draw = ({ rows, total, page, pageSize }) => {
    forAll.hidden = !total;
    if (!total)
      return empty(
        "None",
        "A notice is set aside, as a dead letter, when its handling keeps failing.",
      );
    return [table(columns, rows), pager(page, pageSize, total, turnTo)];
  };
  const aside = new Listing("set_aside", asked, draw, signal);
  const purgeQueue =
    mayWrite && button("Purge the queue", () => purge(false, "all the queued notices"), "danger");
  return [
    card(
      [
        h("h2", h("bdi", type)),
        h("span.muted.roomy", "since the console started"),
        h("span.space"),
        purgeQueue,
      ],
      historyOf(ref, signal),
    ),
    card([h("h2", "Set aside"), h("span.space"), forAll], aside.element),
  ];
}

function historyOf(ref, signal) {
  let points = [];
  const element = h("div.history", {
    role: "img",
    ariaLabel: "The ready notices, and the age of the oldest, over time",
  });
  const chart = new Chart(element, () => historyOptions(points));
  signal.addEventListener("abort", () => chart.dispose());
  const refresh = async () => {
    ({ points } = await call("queue_history", { ref }, { signal }).catch(() => ({ points })));
    chart.draw();
  };
  keepDoing(refresh, signal);
  return element;
}

function historyOptions(points) {
  const [muted, line] = [colour("muted"), { lineStyle: { color: colour("line") } }];
  const series = (name, place, tone, more) => ({
    name,
    type: "line",
    showSymbol: false,
    color: colour(tone),
    yAxisIndex: place - 1,
    data: points.map((point) => [point[0], point[place]]),
    ...more,
  });
  return {
    animation: false,
    grid: { left: 16, right: 16, top: 44, bottom: 12, containLabel: true },
    legend: {
      top: 10,
      icon: "roundRect",
      itemHeight: 4,
      itemWidth: 14,
      textStyle: { color: muted },
    },
    tooltip: { trigger: "axis", renderMode: "richText" },
    xAxis: {
      type: "time",
      axisLine: line,
      axisTick: { show: false },
      axisLabel: { color: muted, hideOverlap: true, formatter: "{HH}:{mm}:{ss}" },
    },
    yAxis: [
      { type: "value", minInterval: 1, splitLine: line, axisLabel: { color: muted } },
      {
        type: "value",
        minInterval: 1,
        splitLine: { show: false },
        axisLabel: { color: muted, formatter: (s) => (s ? duration(s) : "0") },
      },
    ],
    series: [
      series("Ready", 1, "accent", { areaStyle: { opacity: 0.12 } }),
      series("Oldest, in seconds", 2, "series-1"),
    ],
  };
}
