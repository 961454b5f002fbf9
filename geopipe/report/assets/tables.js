// Sorting and searching. The tables are complete in the HTML and read without this script.
"use strict";
(() => {
  const SEARCH_FROM_ROWS = 10;
  const collator = new Intl.Collator("en", { numeric: true });

  // A number, or degrees, minutes and seconds; NaN for anything else.
  function numberIn(text) {
    const parts = text.match(/^([-+]?)([\d.]+)(?:° (\d+)′ ([\d.]+)″)?/);
    if (!parts) return NaN;
    const size = Number(parts[2]) + Number(parts[3] ?? 0) / 60 + Number(parts[4] ?? 0) / 3600;
    return parts[1] === "-" ? -size : size;
  }

  // Empty cells come last in either direction.
  function sorted(rows, column, isText, sign) {
    const keyed = rows.map((row) => {
      const text = row.cells[column].textContent.trim();
      const key = isText ? text : numberIn(text);
      return { row, key, empty: key === "" || Number.isNaN(key) };
    });
    const compare = isText ? collator.compare : (a, b) => a - b;
    keyed.sort((a, b) => (a.empty || b.empty ? a.empty - b.empty : sign * compare(a.key, b.key)));
    return keyed.map((entry) => entry.row);
  }

  // A heading cycles through ascending, descending and the order of the report.
  function makeSortable(table) {
    const body = table.tBodies[0];
    const rows = [...body.rows];
    const headings = [...table.tHead.rows[0].cells];
    headings.forEach((heading, column) => {
      const button = document.createElement("button");
      button.append(heading.firstChild);
      heading.prepend(button);
      heading.addEventListener("click", () => {
        const now = heading.getAttribute("aria-sort");
        const next = now ? now === "ascending" && "descending" : "ascending";
        headings.forEach((other) => other.removeAttribute("aria-sort"));
        if (next) heading.setAttribute("aria-sort", next);
        const sign = next === "ascending" ? 1 : -1;
        const order = next ? sorted(rows, column, heading.className !== "", sign) : rows;
        body.replaceChildren();
        body.append(...order);
      });
    });
  }

  // A row stays when it holds every word.
  function makeSearchable(frame, table) {
    const rows = [...table.tBodies[0].rows];
    const bar = Object.assign(document.createElement("div"), { className: "search" });
    const input = Object.assign(document.createElement("input"), { type: "search", placeholder: "Search" });
    const count = Object.assign(document.createElement("output"), { value: `${rows.length} rows` });
    input.setAttribute("aria-label", `Search: ${table.getAttribute("aria-label")}`);
    const plain = (text) => text.toLowerCase();
    let texts;
    input.addEventListener("input", () => {
      texts ??= rows.map((row) => plain([...row.cells].map((cell) => cell.textContent).join(" ")));
      const words = plain(input.value).split(/\s+/).filter(Boolean);
      rows.forEach((row, i) => (row.hidden = !words.every((word) => texts[i].includes(word))));
      const left = rows.filter((row) => !row.hidden).length;
      count.value = words.length ? `${left} of ${rows.length} rows hold “${input.value}”` : `${rows.length} rows`;
      bar.classList.toggle("active", words.length > 0);
    });
    bar.append(input, count);
    frame.querySelector(".scroll").before(bar);
  }

  for (const frame of document.querySelectorAll(".table.sortable")) {
    const table = frame.querySelector("table");
    makeSortable(table);
    if (table.tBodies[0].rows.length >= SEARCH_FROM_ROWS) makeSearchable(frame, table);
  }
})();
