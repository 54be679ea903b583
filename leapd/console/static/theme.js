// Light or dark: as the system is, until the user chooses.

import { recall, remember } from "./memory.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

export const themeEvents = new EventTarget();

export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();

function apply(theme = recall("theme") ?? (system.matches ? "dark" : "light")) {
  root.dataset.theme = theme;
  themeEvents.dispatchEvent(new Event("change"));
}

export function toggleTheme() {
  const theme = root.dataset.theme === "dark" ? "light" : "dark";
  remember("theme", theme);
  apply(theme);
}

system.onchange = () => apply();
apply();
