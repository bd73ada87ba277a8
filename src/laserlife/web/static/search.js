// Narrow the rack to a serial, a socket or a lot, or to what needs attention. A barcode scanner types and sends Enter.

import { $, figure } from "./common.js";
import { openDevice } from "./device.js";
import { tiles } from "./rack.js";

const typed = () => $("search").value.trim();
const devices = () => [...tiles.values()].map((entry) => entry.device);
let entered = false;

// Those whose serial, or else whose socket, is the whole text. A part of a serial may be another device's.
function named(text) {
  const same = (name) => name.toLowerCase() === text.toLowerCase();
  const tests = [(x) => x.device === text, (x) => same(x.device), (x) => same(x.socket)];
  return tests.map((test) => devices().filter(test)).find((found) => found.length) ?? [];
}

function foundText(count) {
  if (!typed() && !$("attention").checked) return "";
  if (!count && !typed()) return "No device needs attention.";
  if (!count) return `No device ${$("attention").checked ? "that needs attention" : "in this test"} matches “${typed()}”.`;
  const inexact = entered && !named(typed()).length ? ". None has exactly this serial or socket." : "";
  return `${figure(count, 9)} of ${figure(tiles.size, 9)}${inexact}`;
}

export function showMatches() {
  const text = typed().toLowerCase();
  const onlyNeedy = $("attention").checked;
  let count = 0;
  for (const { device, tile } of tiles.values()) {
    const fits = [device.device, device.socket, device.lot].some((name) => name.toLowerCase().includes(text));
    const shown = fits && (device.attention || !onlyNeedy);
    tile.toggleAttribute("hidden", !shown);
    if (shown) count += 1;
  }
  for (const group of $("rack").querySelectorAll(".group")) {
    group.toggleAttribute("hidden", !group.querySelector(".tile:not([hidden])"));
  }
  $("needy").textContent = figure(devices().filter((device) => device.attention).length, 9);
  if ($("found").textContent !== foundText(count)) $("found").textContent = foundText(count);
}

$("search").oninput = () => {
  entered = false;
  showMatches();
};
$("attention").onchange = showMatches;
$("find").onsubmit = (event) => {
  event.preventDefault();
  if (!typed()) return;
  entered = true;
  showMatches();
  $("search").select(); // the next scan replaces this one
  const found = named(typed());
  if (found.length === 1) openDevice(found[0].device);
};

// A scanner types wherever the focus happens to be.
addEventListener("keydown", (event) => {
  const isLetter = event.key?.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey && !event.altKey;
  if (!isLetter || $("run").hidden || event.target === $("search")) return;
  $("device").close();
  $("search").value = "";
  $("search").focus();
});
