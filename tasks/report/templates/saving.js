// Saves the data of a table or a chart as CSV. A number is a number, and all else is text.
const DAY = 86400000; // milliseconds

function csvField(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  // A spreadsheet would run text that begins like a formula.
  const text = /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value ?? "") ? `'${value}` : (value ?? "");
  return `"${text.replaceAll('"', '""')}"`;
}

// A cell's value, the unit or star that follows a number, and its small print.
function cellParts(cell) {
  const text = cell.firstChild?.nodeType === Node.TEXT_NODE ? cell.firstChild.data : "";
  const detail = cell.querySelector("small")?.textContent ?? "";
  if (!cell.dataset.value) return [text, "", detail];
  return [Number(cell.dataset.value), text.match(/\d(\D*)$/)?.[1].trim() ?? "", detail];
}

// Whatever a search hides, in the order that is shown. Each part of a cell that some row has gets
// a column of its own.
function tableRows(table) {
  const rows = [...table.tBodies[0].rows].map((row) => [...row.cells].flatMap(cellParts));
  const header = [...table.tHead.rows[0].cells].flatMap(({ textContent: name }) => [
    name,
    `${name}, unit or mark`,
    `${name}, detail`,
  ]);
  const isUsed = header.map((_, n) => n % 3 === 0 || rows.some((row) => row[n] !== ""));
  return [header, ...rows].map((row) => row.filter((_, n) => isUsed[n]));
}

// Names were escaped for Plotly, which reads a little HTML.
function unescaped(text) {
  const marks = { "&lt;": "<", "&gt;": ">", "&#123;": "{", "&amp;": "&" };
  return typeof text === "string" ? text.replace(/&(lt|gt|#123|amp);/g, (m) => marks[m]) : text;
}

// The points of a long trace, as `_every_point` in traces.py packed them: x, and then each y.
async function unpacked({ count, dated, packed }) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const numbers = new Float32Array(await new Response(stream).arrayBuffer());
  const points = [];
  for (let n = 0, x = 0; n < count; n++) {
    x += numbers[n];
    const point = [dated ? new Date(x * DAY).toISOString().slice(0, 10) : x];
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

// Every view of the chart, and not only the one that is shown.
async function chartRows(figure) {
  const { views, layout } = JSON.parse(figure.querySelector("script").textContent);
  const labels = [...figure.querySelectorAll("option")].map((option) => option.textContent);
  const surface = views.flat().find((trace) => trace.z);
  const titles = [layout.xaxis, layout.yaxis, ...(surface ? [surface.colorbar] : [])];
  let rows = [["View", "Series", ...titles.map((axis) => unescaped(axis.title.text))]];
  for (const [n, traces] of views.entries()) {
    for (const trace of traces) {
      rows = rows.concat((await traceRows(trace)).map((row) => [labels[n] ?? "", ...row]));
    }
  }
  return rows.map((row) => rows[0].map((_, n) => row[n] ?? NaN));
}

async function csvOf(figure) {
  const table = figure.querySelector("table");
  const rows = table ? tableRows(table) : await chartRows(figure);
  return rows.map((row) => `${row.map(csvField).join(",")}\r\n`).join("");
}

for (const button of document.querySelectorAll("button.save")) {
  button.addEventListener("click", async () => {
    const figure = button.closest("figure");
    const title = figure.querySelector("h2, h3").textContent.toLowerCase();
    // The mark at the start tells Excel that the file is UTF-8.
    const file = new Blob(["\ufeff", await csvOf(figure)], { type: "text/csv" });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = `${title.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80)}.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}
