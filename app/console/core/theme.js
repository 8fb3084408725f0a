// Light or dark: the system's choice until the user makes one. Canvases and charts read their colours from the CSS.

const THEME_ITEM = "swapdispatch.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

/** @type {Map<string, string>} */
const values = new Map();

function apply() {
  root.dataset.theme = localStorage.getItem(THEME_ITEM) ?? (systemIsDark.matches ? "dark" : "light");
  values.clear();
  dispatchEvent(new Event("themechange"));
}

export const isDark = () => root.dataset.theme === "dark";

export function toggleTheme() {
  localStorage.setItem(THEME_ITEM, isDark() ? "light" : "dark");
  apply();
}

/** The value of a variable of styles/theme.css. @param {string} name */
export function themed(name) {
  const value = values.get(name) ?? getComputedStyle(root).getPropertyValue(`--${name}`).trim();
  values.set(name, value);
  return value;
}

systemIsDark.addEventListener("change", apply);
apply();
