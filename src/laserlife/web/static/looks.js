// What a device's tile says. A look that matters has a sign and a word as well as a colour.

import { figure, signed } from "./common.js";

export const LOOKS = {
  waiting: { key: "no change to show yet" },
  far: { key: "under 25 % of the way to a limit" },
  quarter: { key: "25 to 50 %" },
  half: { key: "50 to 80 %" },
  near: { sign: "◆", word: "near", key: "from 80 %" },
  beyond: { sign: "‼", word: "limit", key: "at or past it" },
  alarm: { sign: "▲", word: "alarm" },
  held: { sign: "■", word: "held" },
  failed: { sign: "✕", word: "failed" },
  unloaded: { sign: "○", word: "unloaded" },
  retired: { sign: "–", word: "retired" },
  pass: { sign: "✓", word: "pass" },
  fail: { sign: "✕", word: "fail" },
  retest: { sign: "↻", word: "retest" },
};
const SYMBOLS = { ith_ma: "Ith", slope_w_per_a: "Slope", power_mw: "P", iop_ma: "Iop", forward_v: "Vf", series_ohm: "Rs", supply_ma: "Supply" };
const symbol = (quantity) => (Object.hasOwn(SYMBOLS, quantity) ? SYMBOLS[quantity] : quantity);
const amount = (x, { is_change, unit }) => `${is_change ? signed(x) : figure(x, 4)}\u00a0${unit}`.trim();

export function lookOf(device) {
  if (device.verdict) return device.verdict;
  if (device.state !== "active") return device.state;
  const used = device.margin?.used ?? 0;
  if (used >= 1) return "beyond";
  if (device.alarm) return "alarm";
  if (used >= 0.8) return "near";
  if (used >= 0.5) return "half";
  if (device.latest === null) return "waiting";
  return used >= 0.25 ? "quarter" : "far";
}

// Tiles show one quantity, so that they compare, unless another is the reason for the shade.
export function readingText(device, status) {
  const { margin, baseline, latest } = device;
  const [lead, about] = Object.entries(status.quantities)[0] ?? [];
  const look = lookOf(device);
  if (look === "failed" || device.reasons.some((reason) => reason.code === "died")) return "";
  const isTheReason = look === "fail" ? margin?.used >= 1 : !device.verdict && look !== "waiting" && margin?.used >= 0.25;
  if (isTheReason || (margin?.is_change && margin.unit === "dB")) return `${symbol(margin.quantity)} ${amount(margin.value, margin)}`;
  if (baseline === null) return "no reading";
  if (latest === null || baseline <= 0) return `${symbol(lead)} ${amount(latest ?? baseline, about)}`;
  return `${symbol(lead)} ${amount(100 * (latest / baseline - 1), { is_change: true, unit: "%" })}`;
}

export function marginText(margin, status) {
  const what = `${status.quantities[margin.quantity].label} ${amount(margin.value, margin)}`;
  return `${what}, against a limit of ${amount(margin.limit, margin)}: ${Math.floor(100 * margin.used)} % of the way.`;
}
