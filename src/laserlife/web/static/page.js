// The list of runs, or one run's rack, asked for again every few seconds.

import { $, ask, clockTime, figure, fill, local, make, pinRun, run, span } from "./common.js";
import { refreshDevice } from "./device.js";
import { showRack } from "./rack.js";
import { showMatches } from "./search.js";

const EVERY_MS = 2000;
let answeredAt = null;

// `steps` say what to do, each with its command.
function warn(text, advice = "", steps = []) {
  $("banner").hidden = !text;
  document.body.classList.toggle("stale", Boolean(text));
  $("trouble").textContent = text ?? "";
  fill($("remedy"), [advice, steps], () => [
    make("p", {}, advice),
    ...steps.map((step) => make("p", {}, `${step.text} `, make("code", {}, step.command))),
  ]);
}

function warnOfDaemon(status, age) {
  if (status.state !== "interrupted") return warn(null);
  const bench = status.bench ?? "the bench's computer";
  const silent = status.pushed && status.daemon === "stale";
  const gone = status.daemon === "gone" ? "The daemon is not running" : "The daemon has stopped answering";
  const cause = silent ? "This bench has stopped pushing" : gone;
  const advice = silent ? `Go to ${bench}. If its daemon still runs, check its network. If not:` : `Type this on ${bench}.`;
  warn(`${cause}, so nothing may be watching the rack. What you see is old${age ? `: ${age}` : ""}.`, advice, status.remedy);
}

function showHeadlines(status) {
  $("yield").hidden = !status.yield;
  $("yield").textContent = status.yield?.text ?? "";
  const times = [
    ["Next readout", status.next_readout_at],
    ["Ends about", status.ends_at],
  ].filter(([, at]) => at);
  $("times").hidden = !times.length;
  fill($("times"), times.map(([what, at]) => [what, clockTime(at)]), (pairs) =>
    pairs.map(([what, when]) => make("span", {}, `${what} `, make("b", {}, when))),
  );
}

async function showRun() {
  const [status, { events }] = await Promise.all([ask("status"), ask("events", { count: 12 })]);
  const age = status.last_reading_age_s === null ? "" : `last reading ${span(status.last_reading_age_s)} ago`;
  const stale = status.state === "interrupted";
  pinRun(status.run);
  warnOfDaemon(status, age);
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
  showHeadlines(status);
  showRack(status);
  showMatches();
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
    warn(`This page cannot get news (${error.message}).${old}`, "The test does not depend on this page. Check the network, and that 'laserlife serve' still runs.");
  }
  setTimeout(refresh, EVERY_MS, single);
}

refresh(Boolean(run));
