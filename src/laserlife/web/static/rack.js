// The map of the rack: ovens, their cells, and a row of tiles for each string or row of sockets.

import { $, clockTime, figure, fill, make, span } from "./common.js";
import { openDevice } from "./device.js";
import { LOOKS, lookOf, readingText } from "./looks.js";

const MOST_IN_A_SMALL_OVEN = 16;
const SERIAL_LETTERS = { fewest: 12, most: 24 }; // a longer serial takes further lines
// By serial: the device as last heard of, and its tile.
export const tiles = new Map();

// A string is a row, and so are the sockets A1, A2... Sockets whose names make no rows share one.
function rowsOf(devices) {
  const split = (rowOf) => {
    const rows = [];
    for (const device of devices) {
      const row = device.string ? rows.find((x) => x.string === device.string) : rows.at(-1);
      if (row && row.string === device.string && (row.string || row.name === rowOf(device))) row.devices.push(device);
      else rows.push({ string: device.string, name: rowOf(device), devices: [device] });
    }
    return rows;
  };
  const bySocket = split((device) => device.socket.replace(/\d+$/, ""));
  return 3 * bySocket.length <= devices.length ? bySocket : split(() => "");
}

function newTile(device) {
  const tile = make("button", { onclick: () => openDevice(device.device) });
  tiles.set(device.device, { tile });
  return tile;
}

function newCell(cell, devices) {
  const rows = rowsOf(devices).map((row) =>
    make(
      "div",
      { className: "group" },
      row.string ? make("h4", {}, `String ${row.string}`) : "",
      make("div", { className: "tiles" }, ...row.devices.map(newTile)),
    ),
  );
  const stress = make("span", { className: "quiet" }, cell.stress === cell.cell ? "" : ` ${cell.stress}`);
  return make("div", { className: "group" }, make("h3", {}, cell.cell, stress), ...rows);
}

function newOvens(ovens, devices) {
  tiles.clear();
  const longest = devices.reduce((most, x) => Math.max(most, x.device.length), SERIAL_LETTERS.fewest);
  $("rack").style.setProperty("--serial", `${Math.min(longest, SERIAL_LETTERS.most)}ch`);
  const byCell = Map.groupBy(devices, (device) => device.cell);
  const members = (cell) => byCell.get(cell.cell) ?? [];
  return [...ovens].map(([name, cells]) =>
    make(
      "section",
      { className: `oven group ${cells.flatMap(members).length > MOST_IN_A_SMALL_OVEN ? "large" : ""}` },
      make("h2", {}, name),
      make("p", { className: "quiet" }),
      make("progress", { ariaLabel: `Hours of ${name}` }),
      ...cells.map((cell) => newCell(cell, members(cell))),
    ),
  );
}

function showOven(section, oven, status) {
  Object.assign(section.querySelector("progress"), { max: status.hours_planned || 1, value: oven?.hours ?? 0, hidden: !oven });
  if (!oven) return;
  const parts = [oven.temp_c === null ? null : `${oven.temp_c.toFixed(1)} °C`, oven.state];
  parts.push(`${figure(oven.hours)} of ${figure(status.hours_planned)} h`);
  let due = "";
  if (oven.next_readout_at) due = ` · next readout ${clockTime(oven.next_readout_at)}`;
  else if (oven.next_readout_h !== null && oven.state !== "finished") {
    due = ` · next readout after ${span(3600 * (oven.next_readout_h - oven.hours))} more of stress`;
  }
  section.querySelector("p").replaceChildren(parts.filter(Boolean).join(" · "), make("span", { className: "due" }, due));
}

function showTile(device, status) {
  const { tile } = Object.assign(tiles.get(device.device), { device });
  const look = lookOf(device);
  const hasNoBar = device.verdict || look === "waiting" || device.state !== "active";
  const used = hasNoBar ? 0 : Math.min(device.margin?.used ?? 0, 1);
  fill(tile, [look, device.state, readingText(device, status), used.toFixed(2)], ([, state, reading, share]) => {
    const { sign, word } = LOOKS[look];
    tile.className = `tile ${look} ${state === "active" ? state : ""}`;
    tile.style.setProperty("--used", share);
    const mark = make("span", {}, word ? `${sign} ${word}` : "");
    return [
      make("span", { className: "top" }, make("span", { className: "socket" }, device.socket), mark),
      make("span", { className: "serial" }, device.device),
      make("span", {}, reading),
    ];
  });
}

function showLegend(status) {
  const present = new Set(status.devices.map(lookOf));
  const looks = Object.keys(LOOKS).filter((look) => present.has(look));
  let note = "The bar is the way gone to the nearest limit.";
  if (status.yield) note = "Open a device for its reasons.";
  else if (status.devices.every((x) => x.latest === null)) note = "Figures are baselines. A change needs a second readout.";
  fill($("legend"), [looks, note], () => [
    ...looks.map((look) => {
      const { sign, word, key } = LOOKS[look];
      return make("span", { className: look }, [word && `${sign} ${word}`, key].filter(Boolean).join(": "));
    }),
    note,
  ]);
}

export function showRack(status) {
  const ovens = Map.groupBy(status.cells, (cell) => cell.oven);
  const devices = status.devices.toSorted((a, b) => a.place - b.place);
  const layout = [status.cells, devices.map((x) => [x.device, x.cell, x.socket, x.string])];
  fill($("rack"), layout, () => newOvens(ovens, devices));
  [...ovens.keys()].forEach((name, k) => showOven($("rack").children[k], status.ovens.find((x) => x.oven === name), status));
  for (const device of devices) showTile(device, status);
  showLegend(status);
}
