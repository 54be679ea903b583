// Numbers, sizes and lengths of time, as people read them.

export const number = (n) => n.toLocaleString("en");

export const counted = (n, noun, plural = `${noun}s`) => `${number(n)} ${n === 1 ? noun : plural}`;

export function duration(seconds) {
  if (seconds === null || seconds === undefined) return "";
  if (seconds < 0.9995)
    return `${seconds < 0.01 ? +(seconds * 1000).toFixed(1) : Math.round(seconds * 1000)} ms`;
  const [size, unit] = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
    [0, "s"],
  ].find(([least]) => seconds >= 2 * least);
  const amount = seconds / (size || 1);
  return `${+amount.toFixed(amount < 10 ? 1 : 0)} ${unit}`;
}

export function bytes(size) {
  const power = Math.min(Math.floor(Math.log10(size || 1) / 3), 4);
  return `${+(size / 1000 ** power).toPrecision(3)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}
