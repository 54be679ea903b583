// The page's one socket to the console. conversation.py describes the messages.

const SECONDS_BETWEEN_TRIES = 2;
const LOST = { message: "the console has stopped, or cannot be reached", mayPass: true };

const pending = new Map();
let nextId = 0;
let opening = null;

const address = (path) => new URL(`../${path}`, import.meta.url);

function opened() {
  return (opening ??= new Promise((resolve, reject) => {
    const socket = new WebSocket(address("calls").href.replace("http", "ws"));
    socket.onopen = () => resolve(socket);
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      pending.get(message.id)?.(message);
    };
    socket.onclose = () => {
      opening = null;
      reject(LOST);
      for (const answer of [...pending.values()]) answer({ error: LOST });
    };
  }));
}

/** The result of a call. One that is aborted never settles, so nothing stale is drawn. */
export async function call(name, args = {}, { signal, onPart } = {}) {
  const socket = await opened();
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return;
    const id = nextId++;
    const cancel = () => {
      pending.delete(id);
      socket.send(JSON.stringify({ id }));
    };
    pending.set(id, (message) => {
      if ("part" in message) return onPart(message.part);
      pending.delete(id);
      signal?.removeEventListener("abort", cancel);
      if (message.error) reject(message.error);
      else resolve(message.result);
    });
    signal?.addEventListener("abort", cancel);
    socket.send(JSON.stringify({ id, call: name, arguments: args }));
  });
}

/** For files, which are too large for the socket. */
export async function post(path, body, signal) {
  let response;
  try {
    response = await fetch(address(path), { method: "POST", body, signal });
  } catch {
    if (signal?.aborted) return new Promise(() => {});
    throw { message: "the file has changed since it was chosen, or the console has stopped" };
  }
  if (response.ok) return response;
  throw await response.json().catch(() => ({ message: "the console failed; see its terminal" }));
}

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

/** Does the work again and again until the signal, but not while the tab is hidden. */
export async function keepDoing(work, signal) {
  for (let isFirst = true; !signal?.aborted; isFirst = false) {
    if (isFirst || !document.hidden) await work();
    await sleep(SECONDS_BETWEEN_TRIES);
  }
}

/** Tries the work again for as long as it fails only because the daemon is away. */
export async function throughOutages(work, signal, onOutage) {
  while (!signal.aborted) {
    try {
      return await work();
    } catch (error) {
      if (!error.mayPass) throw error;
      onOutage?.(error);
    }
    await sleep(SECONDS_BETWEEN_TRIES);
  }
  return new Promise(() => {});
}

/** Work of which only the latest counts: to start it again aborts the one before. */
export class Latest {
  #controller = new AbortController();

  start() {
    this.stop();
    return (this.#controller = new AbortController()).signal;
  }

  stop() {
    this.#controller.abort();
  }
}
