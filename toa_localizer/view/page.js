// Follows /api/events, and fills the page. Whatever the server says goes in as text, never as markup.

import { Plan, ellipse, look } from "./plan.js";

const STALE = 2000; // milliseconds without an event
const TABLES = 500; // milliseconds between two updates of the tables
const TRAIL = 10; // seconds
const STOREY = 1.8; // metres between the anchors of two floors, at least
const CEILING = 0.3; // metres from a floor's highest anchor to the next floor

const $ = (selector) => document.querySelector(selector);
const plan = new Plan($("canvas"), choose);
const trails = new Map();
let state = { tags: [], anchors: [], problems: [], silent: [] };
let levels = []; // the heights at which one floor begins above another
let chosen = null;
let links = [];
let source = null;
let heard = -Infinity;
let tried = -Infinity;

function connect() {
  source?.close();
  tried = performance.now();
  source = new EventSource("api/events");
  source.onopen = () => loadFloorPlan().catch(() => {});
  source.onmessage = (event) => take(JSON.parse(event.data));
}

async function loadFloorPlan() {
  const { matrix } = await (await fetch("api/map")).json();
  const image = matrix && (await createImageBitmap(await (await fetch("map.png")).blob()));
  plan.floorPlan = matrix && { matrix, image };
}

function take(news) {
  state = news;
  heard = performance.now();
  const silent = new Set(state.silent);
  const old = new Map(trails);
  trails.clear();
  for (const tag of state.tags) {
    Object.assign(tag, { id: tag.tag ?? "", name: tag.tag ?? "tag", isSilent: silent.has(tag.tag ?? "") });
    const isRecent = ({ time }) => time < tag.time && time > tag.time - TRAIL;
    trails.set(tag.id, [...(old.get(tag.id) ?? []).filter(isRecent), { x: tag.x, y: tag.y, time: tag.time }]);
  }
  drawPlan();
}

function isOnFloor({ z }) {
  const floor = $("#floor").value;
  return floor === "" || levels.filter((level) => z > level).length === Number(floor);
}

function drawPlan() {
  const [anchors, tags] = [state.anchors.filter(isOnFloor), state.tags.filter(isOnFloor)];
  plan.scene = { anchors, tags, trails, links, chosen };
  plan.draw();
}

// Anchors high and low in one room are no floors: the low ones are not above a person's head.
function findFloors() {
  const heights = state.anchors.map(({ z }) => z ?? 0).sort((a, b) => a - b);
  const ground = Math.min(heights[0], 0);
  const tops = heights.filter((z, k) => heights[k + 1] - z > STOREY && z - ground > STOREY);
  if (tops.length !== levels.length) {
    const floors = [...tops, null].map((_, k) => new Option(`Floor ${k + 1}`, k));
    $("#floor").replaceChildren(new Option("All floors", ""), ...floors);
    $("#floor").hidden = !tops.length;
  }
  levels = tops.map((z) => z + CEILING);
}

function choose(id) {
  chosen = id === chosen ? null : id;
  links = [];
  refresh();
}

async function loadLinks() {
  const tag = chosen;
  const found = await (await fetch("api/links?" + new URLSearchParams({ tag }))).json();
  if (tag === chosen) links = found;
}

// Keeps the elements that are there, so that a finger on one does not lose it.
function fill(parent, kind, items, write) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, k) => write(parent.children[k] ?? parent.appendChild(document.createElement(kind)), item));
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = element.title = text;
}

function fillTable(table, rows) {
  fill($(`${table} tbody`), "tr", rows, (element, { cells, style, id }) => {
    fill(element, "td", cells, setText);
    element.className = style;
    if (id === undefined) return;
    element.tabIndex = 0;
    element.onclick = () => choose(id);
    element.onkeydown = (event) => event.key === "Enter" && choose(id);
  });
}

const figure = (value, digits = 2) => (value === null ? "" : value.toFixed(digits));
const ago = (seconds) => (seconds === null ? "never" : `${seconds.toFixed(0)} s`);
const isSound = (word) => ["ok", "silent", "never heard"].includes(word);

function anchorRow(own, ...figures) {
  const cells = [own.anchor, `${look(own.state).sign} ${own.state}`, ...figures];
  return { cells, style: isSound(own.state) ? "" : "bad" };
}

function tagRow(tag) {
  const figures = [tag.x, tag.y, tag.z, ellipse(tag).long].map((value) => figure(value));
  const cells = [tag.name, tag.isSilent ? "silent" : tag.status, ...figures, ago(tag.age)];
  return { cells, style: tag.id === chosen ? "chosen" : "", id: tag.id };
}

function fillTables() {
  const wanted = $("#search").value.toLowerCase();
  const tags = state.tags.filter((tag) => isOnFloor(tag) && tag.name.toLowerCase().includes(wanted));
  tags.sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }));
  const figures = (own) => [figure(own.rate, 1), figure(own.noise), figure(own.residual), ago(own.age)];
  fill($("#problems"), "li", state.problems, setText);
  fillTable("#anchors", state.anchors.filter(isOnFloor).map((own) => anchorRow(own, ...figures(own))));
  fillTable("#links", links.map((own) => anchorRow(own, figure(own.range), figure(own.residual))));
  fillTable("#tags", tags.map(tagRow));
  setText($("#count"), `Tags: ${tags.length} of ${state.tags.length}`);
  setText($("#chosen h2"), `Ranges of ${chosen || "the tag"}`);
  $("#chosen").hidden = chosen === null;
}

function refresh() {
  const now = performance.now();
  const isStale = now - heard > STALE;
  const lost = `Stale for ${ago((now - heard) / 1000)}: the localizer does not answer. Trying again`;
  document.body.classList.toggle("stale", isStale && heard > 0);
  setText($("#connection"), !isStale ? "Live" : heard > 0 ? lost : "Connecting");
  if (isStale && now - tried > 2 * STALE) connect();
  if (!isStale && chosen !== null) loadLinks().catch(() => {});
  findFloors();
  fillTables();
  drawPlan();
}

$("#closer").onclick = () => plan.zoom(1.5);
$("#farther").onclick = () => plan.zoom(1 / 1.5);
$("#fit").onclick = () => plan.fit();
$("#search").oninput = fillTables;
$("#floor").onchange = refresh;
setInterval(refresh, TABLES);
refresh();
