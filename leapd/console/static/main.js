// Shows the view that the URL's fragment names: #ask, #explore/ITEM or #operate/PAGE/NAME.

import { Ask } from "./ask.js";
import { h } from "./dom.js";
import { Explore } from "./explore.js";
import { Operate } from "./operate/operate.js";
import { watchStatus } from "./status.js";

await watchStatus();

const ask = new Ask();
const views = { ask, explore: new Explore((text) => ask.runText(text)), operate: new Operate() };
document.querySelector("main").replaceChildren(...Object.values(views).map((view) => view.element));

function route() {
  const [name, ...rest] = location.hash.slice(1).split("/");
  const chosen = Object.hasOwn(views, name) ? name : "ask";
  for (const [each, view] of Object.entries(views)) {
    view.element.hidden = each !== chosen;
    document.querySelector(`nav a[href="#${each}"]`).ariaCurrent = each === chosen ? "page" : null;
    if (each !== chosen) view.leave?.();
  }
  views[chosen].enter(...rest);
}

addEventListener("hashchange", route);
route();

// A file can be dropped anywhere.
const target = h("div.drop-target", { hidden: true }, "Drop a file to see how it would be read");
const hasFiles = (event) => event.dataTransfer.types.includes("Files");
document.body.append(target);
addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  target.hidden = false;
});
target.ondragleave = () => (target.hidden = true);
addEventListener(
  "drop",
  (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    event.stopPropagation();
    target.hidden = true;
    location.hash = "operate/load";
    views.operate.take(event.dataTransfer.files);
  },
  { capture: true },
);
