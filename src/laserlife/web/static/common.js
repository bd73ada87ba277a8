// Users' text only ever goes into the page as text nodes.

export const $ = (id) => document.getElementById(id);
export let run = new URLSearchParams(location.search).get("run");
const shown = new WeakMap();

// A short id or a name costs the server a search, so the whole id takes its place.
export function pinRun(id) {
  run &&= id;
}

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// Only what has changed is rebuilt, so that focus and a finger on its way down stay where they are.
export function fill(element, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(element) !== text) element.replaceChildren(...build(data));
  shown.set(element, text);
}

export async function ask(route, parameters = {}) {
  const query = new URLSearchParams({ ...(run ? { run } : {}), ...parameters });
  const reply = await fetch(`api/${route}?${query}`, { signal: AbortSignal.timeout(15000) });
  if (!reply.ok) throw new Error((await reply.json().catch(() => ({}))).error ?? `it answered ${reply.status}`);
  return reply.json();
}

const formats = {};
export const figure = (x, digits = 4) => (formats[digits] ??= new Intl.NumberFormat("en", { maximumSignificantDigits: digits })).format(x);
export const signed = (x) => `${x <= -0.05 ? "−" : "+"}${Math.abs(x).toFixed(1)}`;
export const local = (utc) => new Date(utc).toLocaleString("sv").slice(0, 16);

export function span(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 72 * 3600 ? `${figure(seconds / 3600, 2)} h` : `${Math.round(seconds / 86400)} days`;
}

// On this computer's clock: "today 14:20", "tomorrow 02:05" or "Mon 16 Mar 09:30".
export function clockTime(utc) {
  const then = new Date(utc);
  const days = Math.round((new Date(utc).setHours(0, 0, 0, 0) - new Date().setHours(0, 0, 0, 0)) / 86400e3);
  const date = then.toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", year: days > 180 ? "numeric" : undefined });
  return `${["today", "tomorrow"][days] ?? date} ${local(utc).slice(11)}`;
}
