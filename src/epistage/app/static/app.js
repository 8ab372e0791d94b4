// The server holds the state and writes the page. This sends it the form, and shows its answer.
const headers = { "X-Tab": crypto.randomUUID() };
const PATIENCE = 300; // milliseconds before a long job shows its progress
const DAY = 864e5;
const $ = (id) => document.getElementById(id);
const words = () => JSON.parse($("page").dataset.words);
const drawn = new Map(); // each part of the page, and its charts
const edited = new Set(); // the fields that were changed since the form was last sent
let running = null;
let waiting = null;

// A name like measures.0.cost is a path.
function typed() {
  const form = {};
  for (const field of $("page").elements) {
    if (!field.name || (field.type === "radio" && !field.checked)) continue;
    const path = field.name.split(".");
    const parent = path.slice(0, -1).reduce((at, key, n) => (at[key] ??= /^\d+$/.test(path[n + 1]) ? [] : {}), form);
    parent[path.at(-1)] = field.type === "checkbox" ? field.checked : field.value;
  }
  return JSON.stringify(form);
}

async function post(path, body, signal) {
  const response = await fetch(path, { method: "POST", headers, body, signal });
  if (response.ok) return response;
  const explanation = { 400: await response.text(), 503: words().gone }[response.status];
  throw Object.assign(new Error(), { explanation });
}

function alertOf(error) {
  $("alert").textContent = error.explanation ?? (error instanceof TypeError ? words().gone : words().fault);
  $("alert").scrollIntoView({ block: "nearest" });
}

const replacesPage = (job) => job && !job.part && !job.saveAs;

// One job at a time. Of those that come meanwhile, only the last is done, but a slider's gives way
// to one that replaces the page, which sends the sliders too.
async function send(job) {
  if (running) {
    if (!(job.part && replacesPage(waiting))) waiting = job;
    return;
  }
  running = new AbortController();
  edited.clear();
  document.body.ariaBusy = "true";
  const stopWatching = job.isLong ? watch() : () => {};
  try {
    const response = await post(job.path, job.body ?? typed(), running.signal);
    const content = await (job.saveAs ? response.blob() : response.text());
    stopWatching();
    if (job.saveAs) save(content, job.saveAs);
    else if (job.part) await show(job.part, content);
    else if (!replacesPage(waiting)) await show("page", content, job.focus);
  } catch (error) {
    stopWatching();
    if (error.name !== "AbortError") alertOf(error);
  }
  const next = waiting;
  running = waiting = null;
  if (next && (!next.part || $(next.part))) send(next); // its part may have gone with the last page
  else document.body.ariaBusy = null;
}

function watch() {
  const dialog = $("working");
  let timer = setTimeout(async function poll() {
    if (!dialog.open) dialog.showModal();
    const { task, share } = await post("progress").then((answer) => answer.json(), () => ({}));
    $("task").textContent = task || words().working;
    if (share) $("share").value = share;
    else $("share").removeAttribute("value");
    if (timer) timer = setTimeout(poll, PATIENCE);
  }, PATIENCE);
  return () => {
    timer = clearTimeout(timer);
    dialog.close();
  };
}

// Any new action stops the one under way.
function cancel() {
  waiting = { path: "act/show" };
  running?.abort();
}

// The charts are drawn out of sight, so that the page does not jump.
async function show(id, html, focus) {
  const old = $(id);
  const stage = Object.assign(document.createElement("div"), { className: "unseen", inert: true, innerHTML: html });
  const fresh = stage.firstElementChild;
  stage.style.width = `${old.offsetWidth}px`;
  document.body.append(stage);
  const charts = await drawCharts(fresh, words().charts, { ast: true });
  const [active, step] = [document.activeElement.id, $("page").dataset.step];
  const kept = [...old.querySelectorAll("input, select")].filter((field) => edited.has(field.id));
  const folds = [...old.querySelectorAll("details[id][open]")].map((fold) => fold.id);
  old.replaceWith(fresh);
  stage.remove();
  for (const part of id === "page" ? [...drawn.keys()] : [id]) drawn.get(part)?.forEach((chart) => chart.finalize());
  drawn.set(id, charts);
  if (id !== "page") return;

  for (const { id, value, checked } of kept) if ($(id)) Object.assign($(id), { value, checked });
  for (const fold of folds) if ($(fold)) $(fold).open = true;
  document.documentElement.lang = fresh.getAttribute("lang"); // fresh.lang is the field of that name
  document.querySelectorAll("input[type=range]").forEach(label);
  if ($("alert").textContent) $("alert").focus();
  else if (step !== fresh.dataset.step) {
    scrollTo(0, 0);
    $("heading").focus({ preventScroll: true });
  } else if ($(focus)) {
    $(focus).focus();
    if ($(focus).tabIndex < 0) $(focus).scrollIntoView();
  } else ($(active) ?? $("heading")).focus({ preventScroll: true });
}

function label(slider) {
  const { form, base, scale = 1 } = slider.dataset;
  let value = slider.valueAsNumber / scale + Number(base ?? 0);
  if (form === "date") value = new Date(value * DAY).toISOString().slice(0, 10);
  slider.ariaValueText = $(`${slider.id}-value`).textContent = form === "date" ? value : form.replace("#", value);
}

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const mayReplace = () => !("fitted" in $("page").dataset) || confirm(words().replace);

function upload(file) {
  if (!file || !mayReplace()) return;
  const query = new URLSearchParams({ name: file.name, size: file.size, lang: $("lang").value });
  send({ path: `upload?${query}`, body: file.size > $("page").dataset.limit ? "" : file, isLong: true, focus: "result" });
}

function act({ act: name, with: argument = "", long, focus }) {
  // A date that is half typed would be sent as none.
  if (name === "fit" ? !$("page").reportValidity() : name === "example" && !mayReplace()) return;
  send({ path: `act/${name}?${new URLSearchParams({ with: argument })}`, isLong: long !== undefined, focus });
}

addEventListener("click", ({ target }) => {
  const { dataset, id } = target.closest("button") ?? {};
  if (id === "cancel") cancel();
  else if (id === "choose") $("file").click();
  else if (dataset?.lang) $("lang").value = dataset.lang;
  if (dataset?.act) act(dataset);
  if (dataset?.file) send({ path: `download?${new URLSearchParams({ name: dataset.file })}`, saveAs: dataset.as, isLong: true });
});

addEventListener("input", ({ target }) => {
  edited.add(target.id);
  if (target.dataset.checks) $(target.dataset.checks).checked = true;
  if (target.type === "range") label(target);
  if (target.closest("[data-scenario]")) send({ path: "scenario", part: "scenario" });
  else if (target.closest("[data-outdates]") && $("stale")) $("stale").hidden = false;
});

addEventListener("change", ({ target }) => {
  if (target.dataset.act) act(target.dataset);
  if (target.id !== "file") return;
  upload(target.files[0]);
  target.value = ""; // so that the same file can be chosen again
});

addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing || !event.target.matches("input")) return;
  event.preventDefault();
  document.querySelector("[data-default]")?.click();
});

addEventListener("cancel", ({ target }) => target.id === "working" && cancel(), true);
addEventListener("submit", (event) => event.preventDefault());
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  if ($("file")) upload(event.dataTransfer.files[0]);
});
addEventListener("beforeunload", (event) => "begun" in $("page").dataset && event.preventDefault());
addEventListener("pagehide", ({ persisted }) => persisted || fetch("close", { method: "POST", headers, keepalive: true }));
