// A part of a page that keeps itself up to date, and the actions on such a page.

import { failure, fill, h, toast } from "../dom.js";
import { call, keepDoing } from "../link.js";
import { number } from "../wording.js";

const LONGEST_PRESS_MS = 5000;

// A click is lost if its target is replaced between the press and the release.
let clicked = null;
addEventListener("pointerdown", ({ button }) => {
  if (button !== 0) return;
  clicked = new Promise((resolve) => {
    // A menu that opens meanwhile swallows the release.
    setTimeout(resolve, LONGEST_PRESS_MS);
    for (const end of ["pointerup", "pointercancel"])
      addEventListener(end, () => setTimeout(resolve), { once: true });
  });
});

export class Listing {
  element = h("div");
  #shown = null;
  #ask;
  #draw;

  /** `args` is read anew at each refresh, and `draw` turns the call's result into content. */
  constructor(name, args, draw, signal) {
    this.#ask = async () => {
      const result = await call(name, args, { signal });
      await clicked;
      return signal.aborted ? new Promise(() => {}) : result;
    };
    this.#draw = draw;
    keepDoing(() => this.refresh(), signal);
  }

  async refresh() {
    try {
      const result = await this.#ask();
      // To draw the same again would take away the user's selection and focus.
      if (this.#shown === (this.#shown = JSON.stringify(result))) return;
      const isCut = result.rows?.length < result.total && !result.pageSize;
      const note =
        isCut &&
        h(
          "p.muted.padded",
          `Only ${number(result.rows.length)} of ${number(result.total)} are listed.`,
        );
      const { scrollTop = 0, scrollLeft = 0 } = this.element.querySelector(".scroll") ?? {};
      fill(this.element, this.#draw(result), note);
      this.element.querySelector(".scroll")?.scrollTo(scrollLeft, scrollTop);
    } catch (error) {
      // While the database is away the banner says so, and what was last known stays.
      if (!(error.mayPass && this.#shown)) fill(this.element, failure(error));
      if (!error.mayPass) this.#shown = null;
    }
  }
}

/** Makes a call that writes, says what came of it, and refreshes what shows it. */
export async function act(name, args, describe, ...listings) {
  try {
    toast(describe(await call(name, args)));
  } catch (error) {
    toast([error.message, ...(error.notes ?? [])].join("; "), "bad");
  }
  for (const listing of listings) listing.refresh();
}
