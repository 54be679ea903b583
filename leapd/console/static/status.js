// What the header says of the database, and the banner while it is away.

import { badge, button, fill, h } from "./dom.js";
import { call, keepDoing } from "./link.js";
import { toggleTheme } from "./theme.js";
import { counted } from "./wording.js";

/** The latest answer to the call "status". Until there is one, no write is offered. */
export const status = { isReadonly: true, figures: {} };

const summary = h("span.summary");
const banner = document.getElementById("banner");

async function look() {
  try {
    Object.assign(status, await call("status"));
  } catch (error) {
    banner.hidden = false;
    summary.classList.add("away");
    return fill(banner, h("strong", "Waiting. "), `Nothing is up to date, since ${error.message}.`);
  }
  const { target, hasDaemon, isReadonly, figures } = status;
  const name = target.includes("://")
    ? target.split("://")[1]
    : target.replace(/\/+$/, "").split("/").pop();
  banner.hidden = true;
  document.title = `${name} · leapd`;
  summary.classList.remove("away");
  fill(
    summary,
    h("span.dot"),
    h("strong", { title: target }, name),
    h("span.muted.roomy", `${counted(figures.triples, "triple")} · commit ${figures.commit}`),
    !hasDaemon && badge("no daemon"),
    isReadonly && badge("read-only", "warn"),
  );
}

/** It resolves after the first look, and goes on looking. */
export async function watchStatus() {
  const more = { title: "Light or dark", ariaLabel: "Light or dark" };
  fill(document.getElementById("status"), summary, button("◐", toggleTheme, "quiet", more));
  await new Promise((looked) => keepDoing(() => look().then(looked)));
}
