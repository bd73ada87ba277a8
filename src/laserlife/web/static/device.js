// One device's sweeps and drift, in plots that zoom.

import { $, ask, figure, fill, make } from "./common.js";
import { LOOKS, lookOf, marginText } from "./looks.js";

const SHADES = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#7ab83a", "#b0a800"];
const plots = {};
let serial = null;
let device = null;
let latest = null;
let sweepsShown = null;

// uPlot zooms by mouse only.
function zoomByTouch(plot) {
  let from = 0;
  const at = (event) => event.changedTouches[0].clientX - plot.over.getBoundingClientRect().left;
  plot.over.addEventListener("touchstart", (event) => (from = at(event)), { passive: true });
  plot.over.addEventListener("touchend", (event) => {
    const [min, max] = [from, at(event)].sort((a, b) => a - b);
    if (max - min > 30) plot.setScale("x", { min: plot.posToVal(min, "x"), max: plot.posToVal(max, "x") });
  });
}

function draw(id, xLabel, yLabel, series, data) {
  plots[id]?.destroy();
  const options = {
    width: $(id).clientWidth,
    height: 260,
    scales: { x: { time: false } },
    axes: [{ label: xLabel }, { label: yLabel, size: 60, values: (_, ticks) => ticks.map((x) => figure(x, 6)) }],
    series: [{ label: xLabel }, ...series],
    hooks: { ready: [zoomByTouch] },
  };
  plots[id] = new uPlot(options, data, $(id));
}

async function drawSweeps() {
  const number = $("sweep").value;
  const curves = number ? [device.curves[0], await ask("sweep", { number })] : device.curves;
  const tables = curves.map((curve) => {
    const points = curve.current_ma.map((x, k) => [x, curve.power_mw[k]]);
    const real = points.filter((point) => point.every((x) => x !== null && Math.abs(x) < 1e30));
    real.sort((a, b) => a[0] - b[0]);
    return [real.map((point) => point[0]), real.map((point) => point[1])];
  });
  const series = curves.map((curve, k) => ({
    label: `${figure(curve.hours)} h`,
    stroke: SHADES[Math.round((k * (SHADES.length - 1)) / Math.max(curves.length - 1, 1))],
    spanGaps: true,
    points: { show: false },
  }));
  draw("sweeps", "Current (mA)", "Power (mW)", series, uPlot.join(tables));
}

function drawDrift() {
  const found = device.drift[$("quantity").selectedIndex];
  if (!found) return $("drift").replaceChildren("There is no reading yet.");
  $("drift").replaceChildren();
  const series = [{ label: found.label, stroke: "#0072B2", points: { size: 5, fill: "#0072B2" } }];
  draw("drift", "Stress hours", found.label, series, [found.hours, found.values]);
}

function options(select, pairs) {
  const before = select.value;
  select.replaceChildren(...pairs.map(([value, text]) => make("option", { value, selected: value === before }, text)));
}

async function redraw() {
  $("sweeps-part").hidden = !device.curves.length;
  if (device.curves.length) await drawSweeps();
  drawDrift();
}

function showFinding(found, status) {
  const look = lookOf(found);
  const lines = found.reasons.map((reason) => reason.text);
  if (found.margin && !found.verdict) lines.push(marginText(found.margin, status));
  $("finding").className = look;
  $("finding").hidden = !found.verdict && !lines.length;
  fill($("finding"), [look, lines], () => [
    make("b", {}, LOOKS[look].word && `${LOOKS[look].sign} ${LOOKS[look].word}`),
    ...lines.map((line) => make("p", {}, line)),
  ]);
}

export async function refreshDevice(status = latest) {
  latest = status;
  const found = $("device").open && status.devices.find((x) => x.device === serial);
  if (!found) return;
  const state = !found.verdict && (found.reason ? `${found.state}: ${found.reason}` : found.state);
  const about = [state, found.cell, found.lot && `lot ${found.lot}`, found.socket && `socket ${found.socket}`];
  $("about").textContent = [...about, `${figure(found.stress_h)} h`].filter(Boolean).join(" · ");
  showFinding(found, status);
  if (sweepsShown === found.sweeps) return; // or a zoom would be lost for nothing
  const reply = await ask("device", { serial });
  if (reply.device !== serial) return;
  [device, sweepsShown] = [reply, found.sweeps];
  const each = device.sweeps.map((x) => [String(x.sweep), `the first, and number ${x.sweep} at ${figure(x.hours)} h`]);
  options($("sweep"), [["", "over the whole test"], ...each]);
  options($("quantity"), device.drift.map((x) => [x.quantity, x.label]));
  await redraw();
}

export async function openDevice(name) {
  [serial, sweepsShown] = [name, null];
  $("serial").textContent = name;
  for (const id of ["sweeps", "drift", "sweep"]) $(id).replaceChildren();
  $("device").showModal();
  await refreshDevice().catch(() => {}); // the next refresh tries again, and says what is wrong
}

$("close").onclick = () => $("device").close();
$("reset").onclick = () => Object.values(plots).forEach((plot) => plot.setData(plot.data));
$("sweep").onchange = drawSweeps;
$("quantity").onchange = drawDrift;
addEventListener("resize", () => {
  for (const [id, plot] of Object.entries(plots)) if ($(id).clientWidth) plot.setSize({ width: $(id).clientWidth, height: 260 });
});
