// Sorts and searches tables, as the address says.
const DAYS_IN = { day: 1, week: 7, month: 30, year: 360 };

// A cell's text without its small print.
const textOf = (cell) =>
  [...cell.childNodes].filter((node) => node.nodeName !== "SMALL").map((n) => n.textContent).join("");

// The length of a maturity or horizon, such as "10-year" or "3 months".
function spanOf(text) {
  const [, count, unit] = text.match(/^(\d+(?:\.\d+)?)[- ](day|week|month|year)s?$/) ?? [];
  return unit && { days: count * DAYS_IN[unit], isInMonths: DAYS_IN[unit] >= DAYS_IN.month };
}

// The ends of a range, such as "-0.5 to 1.2".
function rangeOf(text) {
  const ends = text.replaceAll(",", "").match(/^([-+]?[\d.]+)%? to ([-+]?[\d.]+)%?$/);
  return ends?.slice(1).map(Number);
}

// Numbers come before text and blanks last, whichever way the order runs.
function sorted(rows, column, sign) {
  const keyed = rows.map((row) => {
    const cell = row.cells[column];
    const text = textOf(cell);
    const number = Number(cell.dataset.value ?? spanOf(text)?.days ?? rangeOf(text)?.[0]);
    return { row, text, number, group: Number.isNaN(number) ? (text ? 1 : 2) : 0 };
  });
  const words = new Intl.Collator("en", { numeric: true });
  const within = (a, b) => (a.group ? words.compare(a.text, b.text) : a.number - b.number);
  return keyed.sort((a, b) => a.group - b.group || sign * within(a, b)).map(({ row }) => row);
}

// A click on a heading sorts by its column, and another turns the order round.
for (const table of document.querySelectorAll("figure table.sortable")) {
  const figure = table.closest("figure");
  const [rows, headings] = [[...table.tBodies[0].rows], [...table.tHead.rows[0].cells]];
  const [up, down] = [`${figure.id}.up`, `${figure.id}.down`];
  let shown = "-1 ascending";
  address.followers.push((choices) => {
    const wanted = choices.get(up) ?? choices.get(down);
    const column = headings.findIndex((heading) => heading.textContent === wanted);
    const order = choices.has(down) ? "descending" : "ascending";
    if (shown === `${column} ${order}`) return;
    shown = `${column} ${order}`;
    headings.forEach((heading, n) => (heading.ariaSort = n === column ? order : null));
    const sign = choices.has(down) ? -1 : 1;
    table.tBodies[0].append(...(column < 0 ? rows : sorted(rows, column, sign)));
  });
  for (const heading of headings) {
    const sort = () => {
      const key = heading.ariaSort === "ascending" ? down : up;
      address.write(figure.id, { [up]: "", [down]: "", [key]: heading.textContent });
    };
    heading.tabIndex = 0;
    heading.addEventListener("click", sort);
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
  }
}

// A row stays if it has every word that was typed.
for (const box of document.querySelectorAll("figure:has(table) input[type=search]")) {
  const figure = box.closest("figure");
  const key = `${figure.id}.find`;
  const rows = [...figure.querySelector("tbody").rows];
  let shown = "";
  box.addEventListener("input", () => address.write(figure.id, { [key]: box.value }, false));
  address.followers.push((choices) => {
    const typed = choices.get(key) ?? "";
    if (box.value !== typed) box.value = typed;
    if (shown === typed) return;
    shown = typed;
    const words = typed.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
    const count = rows.filter((row) => !row.hidden).length;
    const status = `Only the rows that match “${typed}”: ${count} of ${rows.length}.`;
    figure.querySelector(".status").textContent = typed.trim() ? status : "";
  });
}
