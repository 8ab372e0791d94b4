// Only a page of rows is drawn at a time, so thousands sort at once. Text is never set as markup.
const PAGE = 100;
const rows = JSON.parse(document.getElementById("rows").textContent);
const [search, choice, more, shown] = ["find", "status", "more", "shown"].map((id) => document.getElementById(id));
const body = document.querySelector("#regions tbody");
const headers = [...document.querySelectorAll("#regions th")];
let order = { key: "total", sign: -1 };
let limit = PAGE;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children.filter((child) => child !== null && child !== ""));
  return made;
}

function number(value, digits) {
  return value === null ? "" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function filled(template, ...values) {
  return template.replace(/\$(\d)/g, (_, place) => values[place - 1]);
}

function curves([data, fit]) {
  const space = "http://www.w3.org/2000/svg";
  const svg = document.createElementNS(space, "svg");
  for (const [name, value] of Object.entries({ width: 110, height: 30, "aria-hidden": true })) svg.setAttribute(name, value);
  for (const [values, stroke, width] of [[data, "#9aa3ad", 1], [fit, "#0072b2", 1.8]]) {
    const points = values.map((y, x) => `${(x * 110) / Math.max(values.length - 1, 1)},${28 - y * 0.26}`).join(" ");
    const line = svg.appendChild(document.createElementNS(space, "polyline"));
    for (const [name, value] of Object.entries({ points, stroke, fill: "none", "stroke-width": width })) line.setAttribute(name, value);
  }
  return svg;
}

function details(row) {
  const list = (sentences) => element("ul", "", ...sentences.map((sentence) => element("li", "", sentence)));
  const link = row.report && Object.assign(element("a", "", words.report), { href: row.report });
  const warnings = row.warnings.length ? element("div", "warnings", list(row.warnings)) : null;
  return element("tr", "opened", Object.assign(element("td", "", link, list(row.findings), warnings), { colSpan: headers.length }));
}

function line(row) {
  const name = row.findings.length ? element("button", "", row.region) : row.region;
  const range = row.r === null ? "" : element("small", "whole", filled(words.range, number(row.r_low, 2), number(row.r_high, 2)));
  const stages = row.stages ? element("small", "", row.stages) : "";
  const made = element(
    "tr",
    "",
    element("td", "", name),
    element("td", "", row.curves.length ? curves(row.curves) : ""),
    element("td", "n", number(row.total, 0)),
    element("td", "n", number(row.latest, 0)),
    element("td", "n", number(row.r, 2), range),
    element("td", "", row.trend),
    element("td", "whole", row.last_stage, stages),
    element("td", "n", number(row.r2, 2)),
    element("td", "", row.status, element("small", "", row.reason)),
  );
  if (row.findings.length) {
    name.ariaExpanded = "false";
    name.onclick = () => {
      const opens = name.ariaExpanded === "false";
      name.ariaExpanded = String(opens);
      if (opens) made.after(details(row));
      else made.nextElementSibling.remove();
    };
  }
  return made;
}

function compare(first, second) {
  const [a, b] = [first[order.key], second[order.key]];
  const [noA, noB] = [a, b].map((value) => value === null || value === "");
  if (noA || noB) return noA - noB;
  return order.sign * (typeof a === "string" ? a.localeCompare(b) : a - b);
}

function show(count = PAGE) {
  limit = count;
  const wanted = search.value.trim().toLowerCase();
  const kept = rows.filter((row) => row.region.toLowerCase().includes(wanted) && [row.status, ""].includes(choice.value));
  body.replaceChildren(...kept.sort(compare).slice(0, limit).map(line));
  shown.textContent = filled(words.shown, number(Math.min(limit, kept.length), 0), number(kept.length, 0));
  more.hidden = kept.length <= limit;
  for (const header of headers) header.ariaSort = header.dataset.key !== order.key ? null : order.sign > 0 ? "ascending" : "descending";
}

for (const header of headers.filter((each) => each.dataset.key)) {
  header.firstElementChild.onclick = () => {
    const key = header.dataset.key;
    order = { key, sign: key === order.key ? -order.sign : header.className === "n" ? -1 : 1 };
    show();
  };
}
search.oninput = choice.onchange = () => show();
more.onclick = () => show(limit + 2 * PAGE);
show();
