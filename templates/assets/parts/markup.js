// Sentences, tables and charts as markup, in the shapes that templates/parts.html gives them.

class Markup extends String {}

// Whatever is put in stays text, unless it is markup already. Lists are joined, and what is false is left out.
function html(pieces, ...values) {
  const text = (value) => {
    if (Array.isArray(value)) return value.map(text).join("");
    return value instanceof Markup ? value : String(value || "").replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  };
  return new Markup(pieces.reduce((whole, piece, at) => whole + text(values[at - 1]) + piece));
}

const paragraph = (text) => text && html`<p>${text}</p>`;
const folded = (title, content) => content && html`<details><summary>${title}</summary>${content}</details>`;
const sideBySide = (parts) => html`<div class="columns pairs">${parts.map((part) => part && html`<div>${part}</div>`)}</div>`;

// `note` is small print under the text, and `tone` a class of the style sheet.
const cell = (text, note = "", tone = "") => ({ text, note, tone });
const unsure = (text, note = "") => cell(text, note, "unsure");

// The first cell of a row is its heading. The others are numbers, but for the column `words`.
function table(title, headings, rows, { caption = "", layout = "plain", words = -1 } = {}) {
  if (!rows.length) return "";
  const cells = (row) => row.map((one) => (typeof one === "string" ? cell(one) : one));
  const content = ({ text, note }) => html`${text}${note && html` <small>${note}</small>`}`;
  const tone = (one, column) => `${one.tone}${column === words ? " words" : ""}`;
  const head = cells(headings).map((one, column) => html`<th scope="col" class="${tone(one, column)}">${content(one)}</th>`);
  const body = rows.map(cells).map(([first, ...rest]) => {
    const others = rest.map((one, at) => html`<td class="${tone(one, at + 1)}">${content(one)}</td>`);
    return html`<tr><th scope="row">${content(first)}</th>${others}</tr>`;
  });
  const labels = cells(headings).map((one, column) => `--c${column + 1}:${JSON.stringify(one.text)}`).join(";");
  return html`<table class="${layout}" style="${labels}"><caption><b>${title}</b> ${caption}</caption><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table>`;
}

// From rows of a date and its values. forecaster/reports/charts.py describes the kinds and the options.
function layer(kind, name, rows, options = {}) {
  if (!rows.some((row) => isKnown(row[1]))) return null;
  const y = rows[0].slice(1).map((_, column) => rows.map((row) => row[column + 1]));
  return { kind, name, days: rows.map(([day]) => SIGNAL.dayZero + day), y, ...options };
}

// Each choice has the options under which some layer shows, in their order.
function chart(title, caption, given, options = {}) {
  const layers = given.filter(Boolean);
  if (!layers.length) return "";
  const names = unique(layers.flatMap((one) => Object.keys(one.when ?? {})));
  const choices = Object.fromEntries(names.map((name) => [name, unique(layers.flatMap((one) => one.when?.[name] ?? []))]));
  const spec = JSON.stringify({ title, layers, choices, by_month: SIGNAL.byMonth, ...options }).replaceAll("<", "\\u003c");
  return html`<figure class="chart${options.tall && " tall"}"><figcaption><b>${title}</b> ${caption}</figcaption><script type="application/json">${new Markup(spec)}</script></figure>`;
}
