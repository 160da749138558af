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
