// Users' text only ever goes into the page as text nodes.

export const $ = (id) => document.getElementById(id);
export const run = new URLSearchParams(location.search).get("run");

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export async function ask(route, parameters = {}) {
  const query = new URLSearchParams({ ...(run ? { run } : {}), ...parameters });
  const reply = await fetch(`api/${route}?${query}`, { signal: AbortSignal.timeout(15000) });
  if (!reply.ok) throw new Error((await reply.json().catch(() => ({}))).error ?? `it answered ${reply.status}`);
  return reply.json();
}

export const figure = (x, digits = 4) => x.toLocaleString("en", { maximumSignificantDigits: digits });
export const percent = (x) => `${x < 0 ? "−" : "+"}${Math.abs(100 * x).toFixed(1)} %`;
export const local = (utc) => new Date(utc).toLocaleString("sv").slice(0, 16);

export function span(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 72 * 3600 ? `${figure(seconds / 3600, 2)} h` : `${Math.round(seconds / 86400)} days`;
}
