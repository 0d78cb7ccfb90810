"use strict";
// Draws the charts that page.py describes. Labels for Plotly arrive escaped; all other text is set as text.
const data = JSON.parse(document.getElementById("data").textContent);
const KEYS = ["Period", "Scenario", "Slice", "Hours"];

function draw(element, traces, layout) {
  const axis = { automargin: true, gridcolor: "#e8ebef", zerolinecolor: "#aab2bc", hoverformat: ",.4~r", ticksuffix: " " };
  const whole = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3b4654" },
    margin: { l: 8, r: 8, t: 10, b: 8 },
    hovermode: "x unified",
    hoverlabel: { namelength: 40 },
    ...layout,
    xaxis: { ...axis, showgrid: false, ...layout.xaxis },
    yaxis: { ...axis, tickformat: ",~r", rangemode: "tozero", ...layout.yaxis },
  };
  const buttons = [["toImage", "autoScale2d"]];
  const options = { responsive: true, displaylogo: false, modeBarButtons: buttons, doubleClick: "autosize" };
  return Plotly.react(element, traces, whole, options);
}

function unpacked(trace) {
  trace.values ??= new Float32Array(Uint8Array.from(atob(trace.packed), (letter) => letter.charCodeAt(0)).buffer);
  return trace.values;
}

function addPicker(parent, name, onChange) {
  const label = parent.appendChild(document.createElement("label"));
  label.append(name);
  const select = label.appendChild(document.createElement("select"));
  select.addEventListener("change", onChange);
  return select;
}

function offer(select, choices) {
  const chosen = select.value;
  select.replaceChildren(...choices.map((choice) => new Option(choice, choice)));
  if (choices.includes(chosen)) select.value = chosen;
  select.parentElement.hidden = choices.length < 2;
}

function drawStretch(element, heading, view, stretch) {
  const unit = document.createElement("small");
  unit.textContent = view.unit;
  heading.replaceChildren(view.title, " ", unit);
  const x = Array.from({ length: stretch.count }, (_, at) => stretch.first + at);
  const traces = view.traces.map((trace) => {
    const values = unpacked(trace).subarray(stretch.start, stretch.start + stretch.count);
    const y = Array.from(values, (value) => (Math.abs(value) < 1e-6 ? 0 : value));
    const mode = stretch.count > 12 ? "lines" : "lines+markers";
    return { ...trace.look, mode, x, y };
  });
  const range = [stretch.first - 0.5, stretch.first + stretch.count - 0.5];
  return draw(element, traces.filter((trace) => trace.type !== "bar" || trace.y.some(Boolean)), {
    barmode: "relative",
    bargap: stretch.count > 48 ? 0 : 0.06,
    showlegend: true,
    legend: { traceorder: view.traces.some((trace) => trace.look.type === "bar") ? "reversed" : "normal" },
    margin: { l: 60, r: 180, t: 10, b: 8 },
    xaxis: { title: { text: "hour" }, range, dtick: stretch.count > 48 ? 24 : Math.ceil(stretch.count / 24) },
  });
}

function showHours({ stretches, views, note }) {
  const card = document.getElementById("hours");
  const [bars, headings, plots] = [".pickers", "h3", ".plot"].map((kind) => card.querySelectorAll(kind));
  card.querySelector(".aside").textContent = note;
  let start = 0;
  for (const stretch of stretches) {
    stretch.start = start;
    start += stretch.count;
  }
  const pickers = KEYS.map((name) => addPicker(bars[0], name, update));
  const second = addPicker(bars[1], "Show", update);
  offer(second, views.slice(1).map((view) => view.title));
  plots[1].hidden = views.length < 2;

  function update() {
    let fitting = stretches;
    pickers.forEach((select, at) => {
      offer(select, [...new Set(fitting.map((stretch) => stretch.keys[at]))]);
      fitting = fitting.filter((stretch) => stretch.keys[at] === select.value);
    });
    const shown = views.length > 1 ? [views[0], views[1 + second.selectedIndex]] : views;
    return Promise.all(shown.map((view, at) => drawStretch(plots[at], headings[at], view, fitting[0])));
  }
  return update();
}

const elements = document.querySelectorAll(".chart");
const drawn = data.charts.map((chart, at) => draw(elements[at], chart.traces, chart.layout));
Promise.all([...drawn, data.hours && showHours(data.hours)]).then(() => (document.body.dataset.drawn = "all"));
