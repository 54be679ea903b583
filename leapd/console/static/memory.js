// What the browser keeps between visits. It may refuse to, and then the console does without.

export function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(`leapd ${key}`));
  } catch {
    return null;
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(`leapd ${key}`, JSON.stringify(value));
  } catch {
    // Its storage is full or turned off.
  }
}
