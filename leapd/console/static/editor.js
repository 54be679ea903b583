// The editor for queries: CodeMirror, with FOREACH's colours, completion, and marks for errors.

import * as cm from "../codemirror/index.js";
import { call, Latest, sleep } from "./link.js";

// Comments, texts, IRIs, parameters, numbers and words, as leaplang/syntax/scanner.py reads them.
const TOKEN =
  /(#.*)|("(?:[^"]|"")*"?)|(<[A-Za-z][\w+.-]*:[^\s<>"]*>)|\$([\p{L}\p{N}_]+)|(\d+\.?\d*(?:[eE@][+-]?\d+)?)|((?:[\p{L}_][\p{L}\p{N}_]*)?:[\p{L}\p{N}_]+|[\p{L}_][\p{L}\p{N}_]*)/gu;
const STYLES = ["comment", "text", "text", "parameter", "number", "word"];
const WORD = /[\p{L}\p{N}_]*:?[\p{L}\p{N}_]*/u;

function* tokensOf(text) {
  for (const match of text.matchAll(TOKEN)) {
    const style = STYLES[match.slice(1).findIndex((group) => group !== undefined)];
    yield { style, text: match[0], from: match.index, to: match.index + match[0].length };
  }
}

export function parametersIn(text) {
  const tokens = [...tokensOf(text)].filter(({ style }) => style === "parameter");
  return [...new Set(tokens.map((token) => token.text.slice(1)))];
}

const setMarks = cm.StateEffect.define();
const marks = cm.StateField.define({
  create: () => cm.Decoration.none,
  update: (old, change) =>
    change.effects.find((effect) => effect.is(setMarks))?.value ??
    (change.docChanged ? cm.Decoration.none : old),
  provide: (field) => cm.EditorView.decorations.from(field),
});

export class Editor {
  #words = { keywords: [], functions: [], relations: [] };
  #colours = new cm.Compartment();
  #looking = new Latest();

  constructor({ onRun, onChange }) {
    const completion = [{ autocomplete: (context) => this.#ownWords(context) }];
    completion.push({ autocomplete: (context) => this.#names(context) });
    const run = () => {
      onRun();
      return true;
    };
    this.view = new cm.EditorView({
      extensions: [
        cm.Prec.highest(cm.keymap.of([{ key: "Mod-Enter", run }])),
        cm.basicSetup,
        cm.EditorView.lineWrapping,
        cm.placeholder("x, y | likes OF x IS y ORDER BY x LIMIT 100"),
        cm.EditorView.contentAttributes.of({ "aria-label": "Query" }),
        cm.EditorState.languageData.of(() => completion),
        cm.EditorView.updateListener.of((update) => update.docChanged && onChange()),
        this.#colours.of([]),
        marks,
      ],
    });
  }

  get text() {
    return this.view.state.doc.toString();
  }

  set text(insert) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  learn(words) {
    this.#words = words;
    const styles = new Map([
      ...words.relations.map((word) => [word.toUpperCase(), "relation"]),
      ...words.functions.map((word) => [word, "function"]),
      ...words.keywords.map((word) => [word, "keyword"]),
    ]);
    const colours = cm.EditorView.decorations.compute(["doc"], ({ doc }) => {
      const text = doc.toString();
      const found = [...tokensOf(text)].flatMap((token) => {
        let style = token.style === "word" ? styles.get(token.text.toUpperCase()) : token.style;
        // Few words are reserved, so `name` and `year` are as likely to be attributes.
        const isCalled = text[token.to] === "(";
        if (style === "function" && !isCalled) style = null;
        if (
          style === "keyword" &&
          /^\s+OF\b/i.test(text.slice(token.to, token.to + 9)) &&
          token.text !== "ANY"
        )
          style = null;
        return style
          ? [cm.Decoration.mark({ class: `code-${style}` }).range(token.from, token.to)]
          : [];
      });
      return cm.Decoration.set(found);
    });
    this.view.dispatch({ effects: this.#colours.reconfigure(colours) });
  }

  /** Underlines places, each with a line and a column from 1, a message, and a tone. */
  mark(places) {
    const { doc } = this.view.state;
    const text = doc.toString();
    const tokens = [...tokensOf(text)];
    const end = text.trimEnd().length;
    const ranges = places.flatMap(({ line, column, message, tone }) => {
      if (!line || line > doc.lines || !end) return [];
      const within = doc.line(line);
      // Python counts code points, and JavaScript counts halves of some.
      const offset = [...within.text].slice(0, (column ?? 1) - 1).join("").length;
      const at = within.from + offset;
      // Where something is missing at the end of a line, what comes before that is marked.
      const isMissing = at >= Math.min(within.to, end);
      const before = text.slice(0, at).trimEnd();
      const start = isMissing && before ? before.length - [...before].pop().length : at;
      const token = tokens.find(({ from, to }) => from <= start && start < to);
      const from = token && isMissing ? token.from : start;
      const to = token?.to ?? start + String.fromCodePoint(text.codePointAt(start)).length;
      return [
        cm.Decoration.mark({ class: `marked ${tone}`, attributes: { title: message } }).range(
          from,
          to,
        ),
      ];
    });
    this.view.dispatch({ effects: setMarks.of(cm.Decoration.set(ranges, true)) });
  }

  /** The word or the opened text before the cursor, or null where nothing is completed. */
  #typed(context) {
    const last = [...tokensOf(context.state.sliceDoc(0, context.pos))].pop();
    if (last?.to === context.pos && last.style !== "word") {
      const isOpen = last.text[0] === '"' && last.text.split('"').length % 2 === 0;
      return isOpen
        ? { from: last.from, text: last.text.slice(1).replaceAll('""', '"'), isQuoted: true }
        : null;
    }
    const word = context.matchBefore(WORD);
    return word.text.length > 1 || context.explicit ? word : null;
  }

  #ownWords(context) {
    const typed = this.#typed(context);
    if (!typed || typed.isQuoted) return null;
    const start = typed.text.toUpperCase();
    const { keywords, functions, relations } = this.#words;
    const options = Object.entries({
      rule: relations,
      keyword: keywords,
      function: functions,
    }).flatMap(([detail, words]) =>
      words
        .filter((word) => word.toUpperCase().startsWith(start))
        .map((label) => ({ label, detail })),
    );
    // After a whole word, Enter must start a new line and not choose a longer one.
    return options.some(({ label }) => label === typed.text) ? null : { from: typed.from, options };
  }

  async #names(context) {
    const typed = this.#typed(context);
    if (!typed || (!typed.isQuoted && this.#words.keywords.includes(typed.text))) return null;
    const signal = this.#looking.start();
    const given = new Promise((resolve) => signal.addEventListener("abort", () => resolve(null)));
    context.addEventListener("abort", () => signal.aborted || this.#looking.stop(), {
      onDocChange: true,
    });
    await sleep(0.1);
    const found = await Promise.race([
      given,
      call("names", { start: typed.text }, { signal }).catch(() => null),
    ]);
    if (!found) return null;
    const hasClosingQuote =
      typed.isQuoted && context.state.sliceDoc(context.pos, context.pos + 1) === '"';
    const options = found.names
      .filter(({ spelled }) => spelled !== typed.text)
      .map(({ text, label, spelled }) => ({ label: text, detail: label, apply: spelled }));
    return {
      from: typed.from,
      to: context.pos + (hasClosingQuote ? 1 : 0),
      options,
      filter: false,
    };
  }
}
