// Draws each chart as it comes into sight, in the view that the address names.
const DAY = 86400000; // milliseconds
const dayOf = (number) => new Date(number * DAY).toISOString().slice(0, 10);
// On a touch screen a drag must scroll the page.
const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";

// Without a Blob or a Response, which would wait for other processes: a command that prints the
// page does so as soon as it has loaded.
async function inflated(text) {
  const stream = new DecompressionStream("deflate");
  const [writer, reader] = [stream.writable.getWriter(), stream.readable.getReader()];
  writer.write(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)));
  writer.close();
  let bytes = [];
  for (let part; !(part = await reader.read()).done; ) bytes = bytes.concat([...part.value]);
  return new Uint8Array(bytes).buffer;
}

// One symbol's traces, as packing.py packed them.
async function unpackedView(text, styles) {
  const series = JSON.parse(new TextDecoder().decode(await inflated(text)));
  const traces = series.map(({ days, wholes, decimals, gaps = [] }, place) => {
    const trace = { ...styles[place], x: [], y: [] };
    for (let n = 0, day = 0, whole = 0; n < days.length; n++) {
      if (gaps.includes(n)) for (const axis of [trace.x, trace.y]) axis.push(null);
      trace.x.push(dayOf((day += days[n])));
      trace.y.push((whole += wholes[n]) / 10 ** decimals);
    }
    return trace;
  });
  return traces.filter((trace) => trace.x.length);
}

class Chart {
  constructor(plot) {
    this.plot = plot;
    this.figure = plot.closest("figure");
    this.source = JSON.parse(this.figure.querySelector("script").textContent);
    this.choice = this.figure.querySelector("select");
    this.labels = [...(this.choice?.options ?? [])].map((option) => option.textContent);
    // A study's charts of symbols share their choice.
    this.key = this.source.styles ? `${this.figure.closest("section").id}.symbol` : this.figure.id;
    this.isWanted = false;
    this.choice?.addEventListener("change", () => this.pick(this.choice.selectedIndex));
    this.box = this.figure.querySelector("input");
    this.box?.addEventListener("input", () => this.search());
    address.followers.push((choices) => this.follow(choices.get(this.key)));
  }

  get label() {
    return this.labels[this.view] ?? "";
  }

  get note() {
    return this.source.notes?.[this.view] ?? "";
  }

  pick(view, isStep = true) {
    this.isWanted = true;
    address.write(this.figure.id, { [this.key]: this.labels[view] }, isStep);
  }

  // The view that is typed, or else the first that begins so, or has those letters.
  match() {
    const typed = this.box.value.trim().toLowerCase();
    const labels = this.labels.map((label) => label.toLowerCase());
    const tests = [(l) => l === typed, (l) => l.startsWith(typed), (l) => l.includes(typed)];
    return tests.map((test) => labels.findIndex(test)).find((view) => view >= 0);
  }

  search() {
    if (!this.box.value.trim()) return this.say("");
    const view = this.match();
    if (view === undefined) return this.say(`Nothing matches “${this.box.value}”.`);
    this.say("");
    this.pick(view, false);
  }

  say(problem) {
    const text = `${problem} ${this.note}`.trim();
    this.figure.querySelector(".status").textContent = text;
  }

  follow(label) {
    const view = Math.max(this.labels.indexOf(label), 0);
    const isNew = view !== this.view;
    this.view = view;
    if (this.choice) this.choice.selectedIndex = view;
    if (this.box && this.match() !== view) this.box.value = "";
    this.say(label && label !== this.label ? `This report has no “${label}”.` : "");
    if (isNew) this.ready = this.load(view);
  }

  // Even a chart that is out of sight is unpacked, since printing cannot wait for that.
  async load(view) {
    const { views, styles } = this.source;
    const traces = styles ? await unpackedView(views[view], styles) : views[view];
    if (view !== this.view) return;
    this.traces = traces;
    if (this.isWanted) this.draw();
  }

  // Copies, because Plotly writes into both.
  contents(changes = {}) {
    const layout = { ...structuredClone(this.source.layout), dragmode, ...changes };
    if (!this.traces.length) layout.annotations = [{ text: "Nothing to draw", showarrow: false }];
    return { data: structuredClone(this.traces), layout };
  }

  draw() {
    this.isWanted = true;
    if (!this.traces || document.body.matches(".printing")) return;
    const click = () => savePicture(this);
    const picture = { name: "Save as a picture", icon: Plotly.Icons.camera, click };
    const modeBarButtons = [[picture, "resetScale2d"]];
    const config = { responsive: true, displaylogo: false, modeBarButtons };
    Plotly.newPlot(this.plot, { ...this.contents(), config });
  }
}

const charts = new Map(
  [...document.querySelectorAll(".chart")].map((plot) => [plot.closest("figure"), new Chart(plot)]),
);
const sight = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting && !charts.get(target).isWanted) charts.get(target).draw();
    }
  },
  { rootMargin: "400px" },
);
for (const figure of charts.keys()) sight.observe(figure);

// A symbol in a table leads to its charts.
for (const cell of document.querySelectorAll("td.symbol")) {
  const chart = charts.get(cell.closest("section").querySelector("figure.of-symbols"));
  if (!chart?.labels.includes(cell.textContent)) continue;
  const link = document.createElement("a");
  link.href = `#${chart.figure.id}?${new URLSearchParams({ [chart.key]: cell.textContent })}`;
  link.append(...cell.childNodes);
  cell.append(link);
}
