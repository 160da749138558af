const PRINTED = { width: 680, height: 304 };
const options = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
};
// On a touch screen a drag must scroll the page.
const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
const charts = [...document.querySelectorAll(".chart")];

for (const chart of charts) {
  const source = chart.parentElement.querySelector("script").textContent;
  const choice = chart.parentElement.querySelector("select");
  const draw = () => {
    const { views, layout } = JSON.parse(source); // afresh, because Plotly writes into both
    Plotly.react(chart, views[choice?.selectedIndex ?? 0], { ...layout, dragmode }, options);
  };
  choice?.addEventListener("change", draw);
  draw();
}

// A chart is drawn at a fixed size, and paper is narrower than most screens.
addEventListener("beforeprint", () => {
  for (const chart of charts) Plotly.relayout(chart, { ...PRINTED });
});
addEventListener("afterprint", () => {
  for (const chart of charts) Plotly.relayout(chart, { width: null, height: null, autosize: true });
});

// A click on a heading sorts by its column, and another turns the order round. Blanks stay last.
for (const heading of document.querySelectorAll("table.sortable th")) {
  const sort = () => {
    const body = heading.closest("table").tBodies[0];
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const compare = (first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
      if (a.dataset.value && b.dataset.value) return sign * (a.dataset.value - b.dataset.value);
      return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    };
    body.append(...[...body.rows].sort(compare));
  };
  heading.tabIndex = 0;
  heading.addEventListener("click", sort);
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
}

// A row stays if it has every word that was typed.
for (const box of document.querySelectorAll("input[type=search]")) {
  box.addEventListener("input", () => {
    const words = box.value.toLowerCase().split(/\s+/);
    for (const row of box.parentElement.querySelector("tbody").rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
}

const sections = document.querySelector("nav select");
sections.addEventListener("change", () => document.getElementById(sections.value).scrollIntoView());
addEventListener("scroll", () => {
  const evidence = [...document.querySelectorAll(".evidence")];
  const reached = evidence.findLast((section) => section.getBoundingClientRect().top < 120);
  sections.value = reached?.id ?? "top";
});
