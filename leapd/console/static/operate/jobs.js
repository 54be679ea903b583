// The jobs, and for the chosen one its processes and its log as it grows.

import { table } from "../cells.js";
import { badge, button, card, confirmed, empty, failure, fill, h } from "../dom.js";
import { call, throughOutages } from "../link.js";
import { status } from "../status.js";
import { duration, number } from "../wording.js";
import { act, Listing } from "./listing.js";

const LONGEST_LOG = 200_000;
const TONES = { running: "good", waiting: "good", restarting: "warn", failed: "bad" };
const ENDED = ["finished", "failed", "killed"];

const COLUMNS = [
  ["Job", (job) => h("a", { href: `#operate/jobs/${job.ref}` }, h("bdi", job.name))],
  ["Status", (job) => badge(job.status, TONES[job.status])],
  ["Restarts", (job) => (job.restart ? number(job.restarts) : h("span.muted", "never")), "number"],
  ["CPU", (job) => duration(job.seconds), "number"],
  ["Processes", (job) => number(job.process_count), "number"],
  ["Error", (job) => job.error && h("pre.error", job.error), "wide"],
];
const PROCESS_COLUMNS = [
  ["Process", (process) => h("bdi", process.name)],
  ["Status", (process) => process.status],
  ["Waits for", (process) => process.waits_for],
  ["At", (process) => [process.file, process.line].filter(Boolean).join(":")],
  ["CPU", (process) => duration(process.seconds), "number"],
];

export function jobs(signal, ref) {
  const [details, actions, processes] = [h("div.page"), h("span"), h("div")];
  const kill = async ({ name }) => {
    const question = `This stops ${name}, undoes what it has not committed, and keeps it from restarting.`;
    if (await confirmed("Kill", question)) act("kill", { ref }, () => `Killed ${name}`, list);
  };
  const draw = ({ rows }) => {
    if (!rows.length)
      return empty(
        "No jobs",
        "A job is a SAIL program that runs in the daemon, as by ",
        h("code", "leap start"),
        ".",
      );
    const job = rows.find((each) => each.ref === ref) ?? (!details.firstChild && rows[0]);
    if (job && !details.firstChild) {
      ref = job.ref;
      fill(
        details,
        card(
          [h("h2", h("bdi", job.name)), h("span.space"), actions],
          processes,
          logOf(job, signal),
        ),
      );
    }
    const mayKill = job && !status.isReadonly && !ENDED.includes(job.status);
    fill(actions, mayKill && (actions.firstChild ?? button("Kill", () => kill(job), "danger")));
    fill(processes, job?.processes?.length > 0 && table(PROCESS_COLUMNS, job.processes));
    return table(COLUMNS, rows, (row) => (row.ref === ref ? "chosen" : ""));
  };
  const list = new Listing("jobs", {}, draw, signal);
  return [card(null, list.element), details];
}

function logOf({ ref, status: state }, signal) {
  if (state === "stored")
    return empty("Not running", "This job is stored, and starts with the next daemon.");
  const log = h("pre.log", { role: "log", tabIndex: 0 });
  const follow = () => {
    let text = "";
    const onPart = (part) => {
      const isAtEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
      text += part.text;
      if (text.length > LONGEST_LOG)
        log.textContent = text = `[the start is cut]\n${text.slice(-LONGEST_LOG / 2)}`;
      else if (text === part.text) log.textContent = text;
      else log.append(part.text);
      if (isAtEnd) log.scrollTop = log.scrollHeight;
    };
    return call("log", { ref }, { signal, onPart });
  };
  throughOutages(follow, signal).catch((error) => log.after(failure(error)));
  return log;
}
