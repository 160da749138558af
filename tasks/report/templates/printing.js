// Lays the page out for A4: every chart drawn, short folds open, and no table wider than the paper.
const PAPER_WIDTH = 680; // pixels, as in page.css
const PLOT_HEIGHT = 270;
const MOST_ROWS_TO_UNFOLD = 80; // about two pages

// A row of the legend takes about this many letters of names, and each adds to the height.
function legendHeight(traces, lettersInRow) {
  const names = traces.filter((trace) => trace.showlegend !== false).map((t) => t.name ?? "");
  const longest = Math.max(0, ...names.map((text) => text.length + 8));
  return 20 * Math.ceil(names.length / Math.max(1, Math.floor(lettersInRow / longest)));
}

addEventListener("beforeprint", () => {
  document.body.classList.add("printing");
  for (const fold of folds) fold.open ||= fold.querySelectorAll("tr").length <= MOST_ROWS_TO_UNFOLD;
  for (const { style, offsetWidth } of document.querySelectorAll("table")) {
    if (offsetWidth > PAPER_WIDTH) style.zoom = (PAPER_WIDTH - 10) / offsetWidth;
  }
  for (const chart of charts.values()) {
    if (!chart.traces) continue;
    const top = 10 + legendHeight(chart.traces, 90);
    const margin = { ...chart.source.layout.margin, t: top };
    const size = { width: PAPER_WIDTH, height: PLOT_HEIGHT + top, margin };
    Plotly.purge(chart.plot);
    Plotly.newPlot(chart.plot, { ...chart.contents(size), config: { staticPlot: true } });
  }
});

addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  for (const table of document.querySelectorAll("table")) table.style.zoom = "";
  address.show();
  for (const chart of charts.values()) {
    Plotly.purge(chart.plot);
    if (chart.isWanted) chart.draw();
  }
});
