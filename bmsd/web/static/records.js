// The pages of stored records: all packs, one pack's trend, and one visit.
import { get, loggedIn } from "./api.js";
import { drawCharts } from "./chart.js";
import { badge, date, el, fill, jobName, number, packKind, prose, sentence, signed, words } from "./dom.js";
import { backupCard, correctRating, detailsCard, notesCard, packButtons } from "./edits.js";
import { action, input } from "./forms.js";
import {
  about, card, cellsCard, counted, entry, estimate, link, list, packLink, rating, table, verdictBanner,
} from "./parts.js";

const TONES = { healthy: "good", balance: "warn", replace: "bad", unsafe: "bad", inconclusive: "plain" };
const TEST_TONES = { done: "good", failed: "bad", running: "plain" };
const LISTED = 20;

const onBench = (visit) => (visit.watched
  ? badge("plain", visit.open ? "Watching, not protecting" : "Watched only")
  : visit.open && badge("plain", "On the bench"));
export const namesIn = (visits) => [...new Set(visits.map((visit) => visit.pack).filter(Boolean))];

export async function packsPage() {
  const visits = (await get("visits")).reverse();
  const packEntry = (name) => {
    const own = visits.filter((visit) => visit.pack === name);
    const detail = `${packKind(own[0].cells, own[0].chemistry)} · ${rating(own[0])} · ${counted(own.length, "visit")}`;
    return entry(packLink(name), name, detail, onBench(own[0]));
  };
  const visitEntry = (visit) =>
    entry(`#visit/${visit.id}`, `${visit.id}: ${visit.pack ?? "Unnamed pack"}`, about(visit), onBench(visit));
  const some = (items, show, none) => [
    items.length ? list(items.slice(0, LISTED).map(show)) : el("small", {}, none),
    items.length > LISTED && el("small", {}, `And ${items.length - LISTED} more: search for them.`),
  ];
  const search = input("search", "", { type: "search", placeholder: "Search by name or visit number", "aria-label": "Search" });
  const lists = el("div", { class: "columns" });
  const show = () => {
    const text = search.value.trim().toLowerCase();
    const found = visits.filter((visit) => `${visit.id}: ${visit.pack ?? "Unnamed pack"}`.toLowerCase().includes(text));
    fill(lists,
      card("Packs", some(namesIn(found), packEntry, text ? "None found." : "Name a pack to follow it across visits.")),
      card("Visits", some(found, visitEntry, text ? "None found." : "Plug in a pack, and its visit appears here.")));
  };
  search.addEventListener("input", show);
  show();
  return [visits.length > 0 && search, lists, backupCard()];
}

export async function packPage(argument) {
  const [trend, visits] = await Promise.all([
    get(`trend?pack=${encodeURIComponent(decodeURIComponent(argument))}`), get("visits")]);
  const across = (title, show) =>
    trend.cells.flatMap(show).some((text) => text !== "–") && card(title, table(title,
      ["Cell", ...trend.visits.map((visit) => `Visit ${visit.id}`)],
      trend.cells.map((cell) => [cell.n, ...show(cell)])));
  const visitEntry = (visit) => entry(`#visit/${visit.id}`, `Visit ${visit.id}`, about(visit),
    badge(TONES[visit.verdict], words(visit.verdict)));
  const others = namesIn(visits).filter((name) => name !== trend.pack).sort((a, b) => a.localeCompare(b));
  return [
    trend.warnings.length > 0 && el("section", { class: "banner warn" },
      el("h2", {}, signed("warn", "Getting worse")),
      trend.warnings.map((warning) => el("p", {}, warning.message))),
    el("div", { class: "columns" },
      card(trend.pack, list(trend.visits.map(visitEntry).reverse()),
        packButtons(trend.pack, visits.filter((visit) => visit.pack === trend.pack).length, others)),
      across("Capacity, Ah", (cell) => cell.capacity_ah.map(estimate)),
      across("Resistance, mΩ", (cell) => cell.resistance_mohm.map(estimate)),
      across("Bled, Ah", (cell) => cell.bled_ah.map((ah) => number(ah || null, 2)))),
  ];
}

/** The verdict, with the rating that it rests on. */
export function visitBanner(verdict, above, ...buttons) {
  const { visit } = verdict;
  const source = visit.rated ? "on the label" : `as ${visit.watched ? "in the settings" : "the bench is set"}: check the label`;
  return verdictBanner(verdict, above,
    el("div", { class: "control rating" },
      el("p", {}, `Judged as ${packKind(visit.cells, visit.chemistry)}, ${rating(visit)} ${source}.`),
      action("Correct", () => correctRating(visit), { "aria-label": "Correct the rating" })),
    el("div", { class: "row" }, link(`report/${visit.id}`, "Customer report", "primary"), buttons));
}

export async function visitPage(argument) {
  const verdict = await get(`visits/${encodeURIComponent(argument)}`);
  const { visit, traces } = verdict;
  const charts = el("div", {}, el("small", {}, "Loading…"));
  get(`visits/${visit.id}/series`).then(
    (series) => drawCharts(charts, series, false),
    (error) => fill(charts, error.message));
  const test = (job) => [
    el("b", {}, jobName(job.kind)), " ", badge(TEST_TONES[job.status] ?? "warn", words(job.status)),
    el("small", {}, prose(sentence(job.message))),
  ];
  const trace = ({ id, time, fault }) =>
    entry(`api/faults/${id}.csv`, sentence(fault.message) || words(fault.code), `${date(time)} · CSV`);
  const event = ({ time, message }) => [...prose(sentence(message)), el("small", {}, date(time))];
  const optional = (title, items) => items.length > 0 && card(title, list(items));
  const heading = el("small", {}, `Visit ${visit.id} · `,
    visit.pack ? el("a", { href: packLink(visit.pack) }, visit.pack) : "Unnamed pack", ` · ${date(visit.started, "day")}`);
  return [
    visitBanner(verdict, heading, link(`api/visits/${visit.id}.csv`, "Export CSV")),
    el("div", { class: "columns" },
      el("div", { class: "stack" },
        cellsCard(verdict), notesCard(visit, !loggedIn()), optional("Tests", visit.tests.map(test))),
      el("div", { class: "stack" },
        card("Readings", charts),
        optional("Readings before a fault", traces.map(trace)),
        visit.events.length > 0 && el("details", { class: "card" },
          el("summary", {}, "Latest events"), list(visit.events.slice(-10).reverse().map(event))),
        detailsCard(visit))),
  ];
}
