// Saves what a table or a chart shows, as CSV or a picture that says what it holds.
// In a CSV file a number is a number, and all else is text.
const { run, when } = document.body.dataset;

function csvField(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  // A spreadsheet would run text that begins like a formula.
  const text = /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value ?? "") ? `'${value}` : (value ?? "");
  return `"${text.replaceAll('"', '""')}"`;
}

// What a cell may be split into, by the ending of the column's name.
function cellParts(cell) {
  const [text, value] = [textOf(cell), cell.dataset.value];
  const detail = cell.querySelector("small")?.textContent ?? "";
  const isNumeric = cell.matches(".number");
  const [ownRange, smallRange] = [text, detail].map((part) => isNumeric && rangeOf(part));
  const [lower, upper] = ownRange || smallRange || ["", ""];
  const span = spanOf(text);
  return {
    "": value ? Number(value) : ownRange ? "" : text,
    ", unit or mark": value ? (text.match(/\d(\D*)$/)?.[1].trim() ?? "") : "",
    ", months": span?.isInMonths ? span.days / DAYS_IN.month : "",
    ", days": span && !span.isInMonths ? span.days : "",
    ", lower": lower,
    ", upper": upper,
    ", detail": smallRange ? "" : detail,
  };
}

// The rows that are shown, in their order. Each part of a cell that some row has gets a column,
// whatever a search hides, so that the columns are always the same.
function tableRows(table) {
  const all = [...table.tBodies[0].rows];
  const parts = all.map((row) => [...row.cells].map(cellParts));
  const columns = [...table.tHead.rows[0].cells].flatMap(({ textContent: title }, n) => {
    const used = Object.keys(parts[0][n]).filter((end) => parts.some((row) => row[n][end] !== ""));
    return (used.length ? used : [""]).map((end) => ({ title: title + end, n, end }));
  });
  const shown = parts.filter((_, place) => !all[place].hidden);
  return [
    columns.map(({ title }) => title),
    ...shown.map((row) => columns.map(({ n, end }) => (row[n][end] === "" ? NaN : row[n][end]))),
  ];
}

// Names were escaped for Plotly, which reads a little HTML.
function unescaped(text) {
  const marks = { "&lt;": "<", "&gt;": ">", "&#123;": "{", "&amp;": "&" };
  return typeof text === "string" ? text.replace(/&(lt|gt|#123|amp);/g, (m) => marks[m]) : text;
}

// The points of a long trace, as `_every_point` in traces.py packed them: x, and then each y.
async function unpacked({ count, dated, packed }) {
  const numbers = new Float32Array(await inflated(packed));
  const points = [];
  for (let n = 0, x = 0; n < count; n++) {
    x += numbers[n];
    const point = [dated ? dayOf(x) : x];
    for (let at = count + n; at < numbers.length; at += count) {
      point.push(Number(numbers[at].toPrecision(6)));
    }
    points.push(point);
  }
  return points;
}

// Rows of a trace's name, x and y, and for a surface its height.
async function traceRows(trace) {
  const name = unescaped(trace.name ?? "");
  if (trace.z) {
    return trace.z.flatMap((row, i) => row.map((z, j) => [name, trace.x[j], trace.y[i], z]));
  }
  if (trace.error_y) {
    const { array: above, arrayminus: below } = trace.error_y;
    return trace.x.flatMap((x, n) => [
      [name, x, trace.y[n]],
      [`${name}, lower`, x, Number((trace.y[n] - (below[n] ?? NaN)).toPrecision(5))],
      [`${name}, upper`, x, Number((trace.y[n] + (above[n] ?? NaN)).toPrecision(5))],
    ]);
  }
  const isBand = trace.fill === "toself";
  const [lower, upper] = isBand ? [`${name}, lower`, `${name}, upper`] : [name];
  if (trace.whole) {
    const points = await unpacked(trace.whole);
    const rows = points.map(([x, y]) => [lower, x, y]);
    return isBand ? rows.concat(points.map(([x, , y]) => [upper, x, y])) : rows;
  }
  const points = trace.x.map((x, n) => [unescaped(x), trace.y[n]]).filter(([x]) => x !== null);
  if (!isBand) return points.map((point) => [name, ...point]);
  // A band's outline meets each x on its upper edge first.
  const edges = [new Map(points), new Map(points.toReversed())];
  return [lower, upper].flatMap((label, n) =>
    [...edges[0].keys()].map((x) => [label, x, edges[n].get(x)]),
  );
}

// A click on the legend hides a trace.
const shownTraces = (chart) =>
  chart.traces.filter((_, n) => chart.plot.data?.[n]?.visible !== "legendonly");

async function chartRows(chart) {
  const [{ layout }, traces] = [chart.source, shownTraces(chart)];
  const surface = traces.find((trace) => trace.z);
  const titles = [layout.xaxis, layout.yaxis, ...(surface ? [surface.colorbar] : [])];
  const header = ["View", "Series", ...titles.map((axis) => unescaped(axis.title.text))];
  const rows = (await Promise.all(traces.map(traceRows))).flat();
  return [header, ...rows.map((row) => header.map((_, n) => [chart.label, ...row][n] ?? NaN))];
}

// How the file differs from what is on the screen, or from the whole data.
function remarkOn(figure) {
  const chart = charts.get(figure);
  if (!chart) {
    const isHidden = (heading) => getComputedStyle(heading).display === "none";
    const isNarrow = [...figure.querySelectorAll("th")].some(isHidden);
    return isNarrow ? "With the columns that the screen had no room for." : "";
  }
  const isZoomed = ["xaxis", "yaxis"].some(
    (axis) => chart.plot.layout?.[axis]?.autorange === false && !chart.source.layout[axis].range,
  );
  const remarks = [
    isZoomed && "The whole chart, not only the part that was zoomed into.",
    chart.traces.some((trace) => trace.whole) && "Every point; the chart draws highs and lows.",
    chart.source.remark,
  ];
  return remarks.filter(Boolean).join(" ");
}

const searchOf = (figure) => (charts.has(figure) ? "" : figure.querySelector("input")?.value.trim());

async function csvOf(figure) {
  const chart = charts.get(figure);
  await chart?.ready;
  const [header, ...rows] = chart ? await chartRows(chart) : tableRows(figure.querySelector("table"));
  const about = Object.entries({
    "Saved from": titleOf(figure),
    "Of study": studyOf(figure),
    "Rows that match": searchOf(figure),
    "Report's run": run,
    "This file holds": remarkOn(figure),
  }).filter(([, value]) => value);
  return [
    [...header, ...about.map(([title]) => title)],
    ...rows.map((row) => [...row, ...about.map(([, value]) => value)]),
  ]
    .map((row) => `${row.map(csvField).join(",")}\r\n`)
    .join("");
}

function fileName(figure) {
  const search = searchOf(figure) && `matching ${searchOf(figure)}`;
  const parts = [studyOf(figure), titleOf(figure), charts.get(figure)?.label, search, run];
  return parts.filter(Boolean).map((part) => slug(part).slice(0, 45)).join("_");
}

for (const button of document.querySelectorAll("button.save")) {
  button.addEventListener("click", async () => {
    const figure = button.closest("figure");
    // The mark at the start tells Excel that the file is UTF-8.
    const file = new Blob(["\ufeff", await csvOf(figure)], { type: "text/csv" });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = `${fileName(figure)}.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}

const escaped = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%{", "%&#123;");

// The chart as it is zoomed, under its title, view, study and date.
function pictureOf(chart) {
  const study = studyOf(chart.figure);
  const heading = [titleOf(chart.figure), chart.label].filter(Boolean).join(": ");
  const origin = `${study && `Study ${study}. `}termvol report ${when}, run ${run}.`;
  const { data, layout } = chart.plot;
  const title = {
    text: escaped(heading),
    subtitle: { text: escaped(origin) },
    ...{ x: 0.01, y: 1, yanchor: "top", pad: { t: 28 } },
  };
  const margin = { ...layout.margin, l: 70, b: 60, t: 100 + legendHeight(data, 130) };
  return { data, layout: { ...layout, title, margin } };
}

function savePicture(chart) {
  const options = { filename: fileName(chart.figure), width: 1000, height: 600, scale: 2 };
  return Plotly.downloadImage(pictureOf(chart), options);
}
