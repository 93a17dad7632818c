// Shows the live state: status, test, tiles, cells and switches.
import { get } from "./api.js";
import { showConfirming } from "./confirm.js";
import {
  $, all, badge, duration, el, fill, jobName, number, packKind, prose, sentence, signed, words,
} from "./dom.js";
import { counted, link, rating } from "./parts.js";
import { visitBanner } from "./records.js";
import { showWatching } from "./watching.js";

const IDLE_A = 0.05;
const VERDICT_JOBS = ["quick", "load", "capacity", "self_discharge"];
const ROUTINE = ["no_pack", "unconfirmed"]; // they block everything, but nothing is wrong

export function showState({ state, triage, locked }) {
  const faults = state.faults.filter((fault) => !ROUTINE.includes(fault.code))
    .sort((a, b) => b.latched - a.latched);
  const empty = state.faults.some((fault) => fault.code === "no_pack") || state.bench?.cells === 0;
  const unknown = Boolean(state.bench) && !state.bench.confirmed;
  const alarm = faults.length ? "✕ Fault · " : "";
  const kind = unknown ? `up to ${state.bench.channels} cells` : packKind(state.cells.length, state.chemistry);
  let name = state.pack_name ?? (locked ? "Pack on the bench" : "Unnamed pack");
  if (unknown) name = empty ? "No pack" : "New pack";
  fill($("title"), name);
  fill($("subtitle"), `${alarm || "Live · "}${state.id} · ${kind}`);
  document.title = `${alarm}${state.pack_name ?? state.id} · bmsd`;
  fill($("pack-name"), name);
  fill($("pack-kind"), kind, state.bench?.confirmed && `, ${rating(state.bench)}`);
  fill($("change-pack"), state.bench || state.pack_name ? "Change" : "Name it");
  $("live").classList.toggle("unknown", unknown);
  $("live").classList.toggle("empty", unknown && empty && !faults.length);
  showStatus(state, faults, empty, unknown);
  showConfirming(state);
  showJob(unknown ? null : state.job);
  showTiles(state);
  showCells(state, triage);
  showSwitches(state);
  showCondition(state);
  showWatching(state);
}

function showStatus({ warnings, notice, mode, bench }, faults, empty, unknown) {
  const doing = { monitor: "monitoring", balance: "balancing", diagnostic: "testing" }[mode] ?? mode;
  let [tone, title, text] = ["good", `No faults, ${doing}`, notice];
  if (warnings.length) [tone, title] = ["warn", `${counted(warnings.length, "warning")}, ${doing}`];
  if (unknown) [tone, title, text] = ["warn", "Confirm this pack", "Everything stays off until you do."];
  if (empty) [tone, title, text] = ["plain", "Waiting for a pack", bench ? "Plug in its main leads, then its balance lead." : notice];
  if (faults.length) [tone, title, text] = ["bad", counted(faults.length, "fault"), notice];
  const item = (fault) => el("li", {},
    warnings.includes(fault) && "Warning: ",
    el("b", {}, prose(sentence(fault.message) || words(fault.code))),
    fault.latched && " (latched)",
    fault.check && el("p", {}, prose(fault.check)));
  $("status").className = `banner ${tone}`;
  fill($("status-text"),
    el("h2", {}, signed(tone, title)),
    text && el("p", {}, prose(sentence(text))),
    el("ul", {}, [...faults, ...warnings].map(item)));
  $("fault-actions").hidden = !faults.length;
  $("fault-actions").firstElementChild.hidden = !faults.some((fault) => fault.latched);
  $("wake").hidden = mode !== "standby";
}

function showJob(job) {
  const running = job?.status === "running";
  for (const button of all("#tests button")) button.disabled = running;
  $("job").hidden = !job || (!running && location.hash !== "#work");
  if (!job) return showVerdict(false);
  const left = job.time_left_s == null ? "" : ` · ${duration(job.time_left_s)} left`;
  fill($("job-title"), `${jobName(job.kind)}: ${(running && job.phase) || job.status}`);
  fill($("job-left"), running && `${Math.round(100 * job.progress)} %${left}`);
  $("job-progress").value = job.progress;
  $("job-running").hidden = !running;
  const judged = !running && VERDICT_JOBS.includes(job.kind);
  const concluded = judged && job.status === "done";
  // The verdict has the figures, and the test's own rougher ones would seem to contradict it.
  fill($("job-message"), !concluded && prose(sentence(job.message)));
  $("job-result").hidden = !judged || concluded;
  showVerdict(!$("job").hidden && concluded);
}

let verdictAsked = false;
let verdictTurns = 0;

// Asked for once for each test that ends, since it takes the Pi some seconds.
async function showVerdict(wanted) {
  const node = $("job-verdict");
  node.hidden = !wanted;
  // A green "No faults" is about protection, but above "Replace cell 7" it reads as a second opinion.
  $("status").hidden = wanted && $("status").classList.contains("good") && $("wake").hidden;
  if (wanted === verdictAsked) return;
  verdictAsked = wanted;
  const turn = ++verdictTurns;
  if (!wanted) return;
  fill(node, el("small", {}, "Working out the verdict…"));
  let part;
  try {
    part = visitBanner(await get("visits/latest"), null, link("#visit/latest", "Details"));
  } catch (error) {
    part = el("small", {}, prose(sentence(error.message)));
  }
  if (turn === verdictTurns) node.replaceChildren(part);
}

export function forgetVerdict() {
  verdictAsked = false;
}

function flow({ current_a, time_to_full_s, time_to_empty_s }) {
  if (current_a == null) return "Not measured";
  if (Math.abs(current_a) < IDLE_A) return "At rest";
  if (current_a > 0) return time_to_full_s ? `Full in ${duration(time_to_full_s)}` : "Charging";
  return time_to_empty_s ? `Empty in ${duration(time_to_empty_s)}` : "Discharging";
}

function ranked(cells, key) {
  return cells.filter((cell) => cell[key] != null).sort((a, b) => a[key] - b[key]);
}

function showTiles(state) {
  const tile = (name, value, digits, unit, detail) => el("div", {},
    el("dt", {}, name),
    el("dd", { class: "figure" }, number(value, digits), el("small", {}, ` ${unit}`)),
    el("dd", { class: "detail" }, value == null ? "Unknown" : detail));
  const percent = (share) => (share == null ? null : 100 * share);
  const byVolts = ranked(state.cells, "volts");
  const hottest = ranked(state.cells, "temp_c").at(-1);
  const probe_c = state.bms?.temps_c.filter((temp_c) => temp_c != null).sort((a, b) => a - b).at(-1);
  const doubt = percent(state.soc_uncertainty);
  const watts = state.current_a == null ? null : Math.abs(state.pack_v * state.current_a);
  fill($("tiles"),
    tile("State of charge", percent(state.soc), 0, "%", doubt && `± ${Math.ceil(doubt)} points`),
    tile("Current", state.current_a, 2, "A", flow(state)),
    tile("Pack", state.pack_v, 2, "V", watts != null && `${number(watts, 0)} W`),
    tile("Spread", state.spread_mv, 0, "mV", `Cell ${byVolts[0]?.n} lowest`),
    tile("Hottest", probe_c ?? hottest?.temp_c, 1, "°C", state.bms ? "Of the board's probes" : `Cell ${hottest?.n}${state.fan ? ", fan on" : ""}`));
}

function cellStatus(cell, faults, triage) {
  if (faults.some((fault) => fault.cell === cell.n)) return ["bad", "Fault"];
  if (!triage) return ["plain", null];
  const { result } = triage.cells[cell.n - 1];
  if (result === "unknown") return ["warn", "Unsure"];
  if (result === "fail") return ["warn", "Fail"];
  return cell.bleeding ? ["plain", "Bleed"] : ["good", "Pass"];
}

function showCells({ cells, faults, cell_min_v, cell_max_v }, triage) {
  const median = ranked(cells, "volts").find((_, index, known) => index >= (known.length - 1) / 2);
  const row = (cell) => {
    const [tone, status] = cellStatus(cell, faults, triage);
    const level = el("i");
    const share = 6 + (88 * (cell.volts - cell_min_v)) / (cell_max_v - cell_min_v);
    level.style.width = `${cell.volts == null ? 0 : Math.min(100, Math.max(1, share)).toFixed(1)}%`;
    const offMv = cell.volts == null ? null : Math.round(1000 * (cell.volts - median.volts));
    return el("tr", {},
      el("th", { scope: "row" }, cell.n),
      el("td", {}, el("div", { class: `bar ${tone}${cell.bleeding ? " bleeding" : ""}` }, level)),
      el("td", {}, number(cell.volts, 3)),
      el("td", {}, offMv > 0 && "+", number(offMv, 0)),
      el("td", {}, number(cell.temp_c, 0)),
      el("td", {}, status ? badge(tone, status) : "–"));
  };
  fill($("limits"), triage && `Limits ${number(cell_min_v, 2)} to ${number(cell_max_v, 2)} V`);
  fill($("triage"), triage && prose(triage.summary));
  const caveats = (triage?.notes ?? []).filter((note) => !faults.some((fault) => fault.message === note));
  fill($("triage-notes"), caveats.join(" "));
  fill($("cells"), cells.map(row));
}

function showCondition(state) {
  const row = (name, text) => el("div", { class: "control" }, el("p", {}, el("b", {}, name), el("span", {}, text)));
  const figure = (value, digits, unit) => (value == null ? "Unknown" : `${number(value, digits)}${unit}`);
  fill($("condition"),
    row("Charge left", figure(state.remaining_ah, 1, " Ah")),
    row("Cycles", figure(state.cycles, 1, "")),
    row("Health", state.soh == null ? "Not measured yet" : `${number(100 * state.soh, 0)} % of the rating`),
    row("Suspect cell", state.suspect_cell ? `Cell ${state.suspect_cell}: ${state.suspect_reason}` : "None found"));
  const due = state.full_charge_due_s == null ? "Not scheduled" : `Next in ${duration(state.full_charge_due_s)}`;
  const doing = state.charge_enabled ? "● Under way" : "○ Waits for the charger to be switched on";
  fill($("full-charge-state"), state.full_charge ? doing : due);
  $("full-charge-start").hidden = state.full_charge;
  $("full-charge-cancel").hidden = !state.full_charge || state.job?.status === "running";
}

function showSwitches(state) {
  const press = (name, value) => all(`.choice button[data-command="${name}"]`)
    .forEach((button) => button.setAttribute("aria-pressed", button.value === value));
  for (const name of ["charge", "load"]) {
    const enabled = state[`${name}_enabled`];
    let text = enabled ? "○ Held off by bmsd" : "○ Switched off";
    if (name === "charge" && state.trickle) text = "◐ Trickle only";
    fill($(`${name}-state`), state[name] ? "● Connected" : text);
    press(name, enabled ? "on" : "off");
  }
  const bleeding = state.cells.filter((cell) => cell.bleeding).map((cell) => cell.n);
  const left = state.balance_time_left_s ? `, ${duration(state.balance_time_left_s)} left` : "";
  const doing = bleeding.length ? `Bleeding ${bleeding.join(", ")}` : "Balancing";
  fill($("balance-state"), bleeding.length || state.mode === "balance" ? `● ${doing}${left}` : "○ Idle");
  press("balance", state.balancing);
}
