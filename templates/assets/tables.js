// Sorting, searching and tabs. Without this script every table still shows, whole and in its first order.
"use strict";
(() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  // A long table shows so many rows until the reader asks for all, and the overview's prints so many.
  const ROWS_AT_FIRST = 100, ROWS_PRINTED = 20;
  const collator = new Intl.Collator("en", { numeric: true });

  function element(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function toolsOf(table) {
    if (!table.previousElementSibling?.matches(".tools")) table.before(Object.assign(document.createElement("div"), { className: "tools" }));
    return table.previousElementSibling;
  }

  function picker(table, text, options, onchange) {
    const label = element(toolsOf(table), "label", { className: "narrow-only", textContent: `${text} ` });
    const select = element(label, "select", { onchange: () => onchange(Number(select.value)) });
    for (const [value, name] of options) select.add(new Option(name, value));
  }

  const headingsOf = (table) => [...table.tHead.rows[0].cells];
  const nameOf = (heading) => heading.firstChild.textContent.trim();

  function reorder(table, rows) {
    table.tBodies[0].replaceChildren(...rows);
    table.dispatchEvent(new Event("sorted"));
  }

  function makeSortable(table) {
    const headings = headingsOf(table);
    const rows = [...table.tBodies[0].rows];
    const isNumeric = (column) => rows.some((row) => "order" in row.cells[column].dataset);

    function sort(column, descending) {
      const numeric = isNumeric(column);
      const key = (row) => (numeric ? Number(row.cells[column].dataset.order) : row.cells[column].textContent);
      const compare = (a, b) => (descending ? -1 : 1) * (numeric ? a - b : collator.compare(a, b));
      // Rows without a value go last, either way.
      const sorted = rows.toSorted((a, b) => Number.isNaN(key(a)) - Number.isNaN(key(b)) || compare(key(a), key(b)) || 0);
      reorder(table, sorted);
      for (const heading of headings) heading.removeAttribute("aria-sort");
      headings[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
    }

    const columns = headings.map((_, column) => column).filter((column) => isNumeric(column) || rows.some((row) => row.cells[column].textContent));
    if (table.matches(".cards.searchable")) {
      const options = [[-1, "As listed"], ...columns.map((column) => [column, nameOf(headings[column])])];
      picker(table, "Sort by", options, (column) => (column < 0 ? reorder(table, rows) : sort(column, isNumeric(column))));
    }
    for (const column of columns) {
      const heading = headings[column];
      const onclick = () => sort(column, heading.ariaSort ? heading.ariaSort === "ascending" : isNumeric(column));
      heading.firstChild.replaceWith(Object.assign(document.createElement("button"), { type: "button", textContent: nameOf(heading), onclick }));
    }
  }

  function makeSearchable(table) {
    const label = element(toolsOf(table), "label", { textContent: "Find a location " });
    const input = element(label, "input", { type: "search", autocomplete: "off" });
    const status = element(toolsOf(table), "span", { role: "status" });
    const below = Object.assign(document.createElement("p"), { className: "more" });
    const more = element(below, "button", { type: "button", onclick: () => show((most = Infinity)) });
    const printed = element(below, "span");
    let most = ROWS_AT_FIRST;
    table.after(below);

    function show() {
      const rows = [...table.tBodies[0].rows], wanted = folded(input.value.trim());
      let found = 0;
      for (const row of rows) {
        const fits = !wanted || folded(row.cells[0].textContent).includes(wanted);
        found += fits;
        row.hidden = !fits || found > most;
        row.classList.toggle("unprinted", !row.hidden && most < Infinity && found > ROWS_PRINTED);
      }
      const amount = (number) => number.toLocaleString("en");
      status.textContent = wanted || found > most ? `${amount(Math.min(found, most))} of ${amount(rows.length)} shown` : "";
      Object.assign(more, { hidden: found <= ROWS_PRINTED || most === Infinity, textContent: found > most ? `Show all ${amount(found)}` : `Print all ${found} rows, and not the first ${ROWS_PRINTED}` });
      printed.textContent = more.hidden ? "" : `These are the first ${ROWS_PRINTED} of ${amount(found)} rows.`;
    }

    input.oninput = show;
    table.addEventListener("sorted", show);
    show();
    table.classList.add("ready");
  }

  function makeMatrix(table) {
    const show = (shown) => {
      for (const row of table.rows) [...row.cells].forEach((cell, column) => cell.classList.toggle("shown", column === shown));
    };
    picker(table, "Show", headingsOf(table).map((heading, column) => [column, nameOf(heading)]).slice(1), show);
    table.classList.add("picked");
    show(1);
  }

  function makeTabs(list) {
    const links = all("a", list);
    const panels = links.map((link) => document.getElementById(link.hash.slice(1)));
    const show = (shown) => links.forEach((link, index) => {
      panels[index].classList.toggle("behind", index !== shown);
      link.ariaCurrent = index === shown ? "true" : null;
    });
    const follow = () => {
      const index = links.findIndex((link) => link.hash === location.hash);
      if (index >= 0) show(index);
    };
    links.forEach((link, index) => link.addEventListener("click", (event) => {
      event.preventDefault();
      history.replaceState(null, "", link.hash);
      show(index);
    }));
    addEventListener("hashchange", follow);
    show(0);
    follow();
  }

  all("table.searchable").forEach(makeSearchable);
  all("table.matrix").forEach(makeMatrix);
  all("table.sortable").forEach(makeSortable);
  all("nav.panels").forEach(makeTabs);
})();
