// The list of runs, or one run's rack, asked for again every few seconds.

import { $, ask, figure, local, make, percent, run, span } from "./common.js";
import { openDevice, refreshDevice } from "./device.js";

const EVERY_MS = 2000;
// A state has a sign as well as a colour.
const SIGNS = { active: "●", alarm: "▲", held: "■", failed: "✕", unloaded: "○", retired: "–" };
const shown = new Map();
let answeredAt = null;

// Only what has changed is rebuilt, so that focus and a finger on its way down stay where they are.
function fill(element, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(element) !== text) element.replaceChildren(...build(data));
  shown.set(element, text);
}

function warn(text) {
  $("banner").hidden = !text;
  $("banner").textContent = text ?? "";
  document.body.classList.toggle("stale", Boolean(text));
}

function tile([serial, state, socket, change]) {
  const button = make(
    "button",
    { className: `tile ${state}`, title: `${serial}: ${state}${socket ? `, socket ${socket}` : ""}` },
    make("b", {}, `${SIGNS[state]} ${serial}`),
    make("span", {}, state === "active" || state === "alarm" ? change : state),
  );
  button.onclick = () => openDevice(serial);
  return button;
}

function ovenText(oven, status) {
  const parts = [oven.temp_c === null ? null : `${oven.temp_c.toFixed(1)} °C`, oven.state];
  parts.push(`${figure(oven.hours)} of ${figure(status.hours_planned)} h`);
  if (oven.next_readout_h !== null && oven.state !== "finished") {
    parts.push(`next readout after ${span(3600 * (oven.next_readout_h - oven.hours))} more`);
  }
  return parts.filter(Boolean).join(" · ");
}

function showRack(status) {
  const alarmed = new Set(status.alarms.map((alarm) => alarm.subject.replace(/^(device|light|loop):/, "")));
  const ovens = Map.groupBy(status.cells, (cell) => cell.oven);
  const devices = Map.groupBy(status.devices, (device) => device.cell);
  fill($("rack"), status.cells, () =>
    [...ovens].map(([name, cells]) =>
      make(
        "section",
        { className: "oven" },
        make("h2", {}, name),
        make("p", { className: "quiet" }),
        make("progress", { max: status.hours_planned, value: 0, ariaLabel: `Hours of ${name}` }),
        ...cells.flatMap((cell) => [
          make("h3", {}, cell.cell, make("span", { className: "quiet" }, cell.stress === cell.cell ? "" : ` ${cell.stress}`)),
          make("div", { className: "tiles" }),
        ]),
      ),
    ),
  );
  [...ovens].forEach(([name, cells], k) => {
    const section = $("rack").children[k];
    const oven = status.ovens.find((x) => x.oven === name);
    section.querySelector("p").textContent = oven ? ovenText(oven, status) : "";
    Object.assign(section.querySelector("progress"), { value: oven?.hours ?? 0, hidden: !oven });
    section.querySelectorAll(".tiles").forEach((tiles, j) => {
      const members = devices.get(cells[j].cell).map((x) => [
        x.device,
        x.state === "active" && alarmed.has(x.device) ? "alarm" : x.state,
        x.socket,
        x.change === null ? "no reading" : percent(x.change),
      ]);
      fill(tiles, members, () => members.map(tile));
    });
  });
  const signs = Object.entries(SIGNS).map(([state, sign]) => `${sign} ${state}`);
  $("legend").textContent = `${signs.join("   ")}. Figures are the change in ${status.change_of.toLowerCase()}.`;
}

async function showRun() {
  const [status, { events }] = await Promise.all([ask("status"), ask("events", { count: 12 })]);
  const age = status.last_reading_age_s === null ? "" : `last reading ${span(status.last_reading_age_s)} ago`;
  const stale = status.state === "interrupted";
  const gone = status.daemon === "gone" ? "The daemon is not running" : "The daemon has stopped answering";
  const cause = status.pushed && status.daemon === "stale" ? "This bench has stopped pushing" : gone;
  warn(stale ? `${cause}, so nothing may be watching the rack. What you see is old${age ? `: ${age}` : ""}.` : null);
  document.title = `${stale ? "STALE · " : status.alarms.length ? `(${status.alarms.length}) ` : ""}${status.name}`;
  $("run").hidden = false;
  $("simulated").hidden = !status.simulated;
  $("name").textContent = status.name;
  const live = !["complete", "stopped", "imported"].includes(status.state);
  const sweeps = status.sweeps_planned && `${figure(status.sweeps, 9)} of ${figure(status.sweeps_planned, 9)} sweeps`;
  const pushed = status.pushed && `pushed ${local(status.pushed)}`;
  $("summary").textContent = [status.state, sweeps, live && age, pushed].filter(Boolean).join(" · ");
  $("report").href = `report?run=${status.run}`;
  $("all").hidden = !run;
  fill($("alarms"), status.alarms, (alarms) =>
    alarms.map((x) => make("li", { className: x.acknowledged ? "seen" : "" }, make("b", {}, `▲ Alarm ${x.id} `), x.message)),
  );
  showRack(status);
  fill($("events").tBodies[0], events, () =>
    events.map((x) => make("tr", {}, make("td", { className: "when" }, local(x.time)), make("td", {}, x.message))),
  );
  await refreshDevice(status);
}

function runRow(x) {
  const ticked = document.querySelector(`input[value="${x.run}"]`)?.checked ?? true;
  const cells = [
    make("input", { type: "checkbox", name: "run", value: x.run, checked: ticked, ariaLabel: x.name }),
    make("a", { href: `?run=${x.run}` }, x.name),
    x.state === "interrupted" ? make("b", { className: "bad" }, "▲ stale") : x.state,
    ...[x.started.slice(0, 10), String(x.devices), x.lots.join(", "), x.bench, local(x.pushed)],
  ];
  return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
}

async function refresh(single) {
  try {
    const runs = single ? [] : (await ask("runs")).runs;
    if (runs.length > 1) {
      $("run").hidden = true;
      $("runs").hidden = false;
      fill($("runs").querySelector("tbody"), runs, () => runs.map(runRow));
      warn(null);
    } else {
      single ||= !runs[0].pushed; // a file never gains a run
      await showRun();
    }
    answeredAt = Date.now();
  } catch (error) {
    const old = answeredAt ? ` What you see is ${span((Date.now() - answeredAt) / 1000)} old.` : "";
    warn(`This page cannot get news (${error.message}).${old}`);
  }
  setTimeout(refresh, EVERY_MS, single);
}

refresh(Boolean(run));
