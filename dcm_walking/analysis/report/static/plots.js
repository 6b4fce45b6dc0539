// The plots. Each holds only what the eye can resolve, and takes more from `series` when it is zoomed.
"use strict";

const BUCKETS = 900;
const timePlots = [];
const span = [series.time[0], series.time[series.time.length - 1]];
let shownSpan = span;

// Plotly reads a little HTML in its labels.
const plain = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

// The lowest and the highest sample of each bucket, so that no peak is lost.
function thinned(values, [from, to], times = series.time) {
  const first = Math.max(indexAt(times, from) - 1, 0), last = indexAt(times, to);
  const size = Math.ceil((last - first + 1) / BUCKETS), x = [], y = [];
  for (let start = first; start <= last; start += size) {
    let low = start, high = start;
    for (let i = start; i < Math.min(start + size, last + 1); i++) {
      if (values[i] < values[low] || Number.isNaN(values[low])) low = i;
      if (values[i] > values[high] || Number.isNaN(values[high])) high = i;
    }
    for (const i of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) {
      x.push(times[i]);
      y.push(Number.isNaN(values[i]) ? null : values[i]);
    }
  }
  return { x, y };
}

function axis(title, more = {}) {
  const frame = { gridcolor: "#eceff3", linecolor: "#aab2bd", showline: true, ticks: "outside", tickcolor: "#aab2bd" };
  return { title: { text: title, standoff: 8 }, zeroline: false, hoverformat: ".3f", ...frame, ...more };
}

function addFigure(parent, name, height, traces, layout) {
  parent.closest("section").hidden = false;
  const figure = parent.appendChild(document.createElement("figure"));
  const plot = figure.appendChild(document.createElement("div"));
  const caption = figure.appendChild(document.createElement("figcaption"));
  for (const format of ["svg", "png"]) {
    const button = caption.appendChild(document.createElement("button"));
    button.textContent = `Save ${format.toUpperCase()}`;
    button.onclick = () => Plotly.downloadImage(plot, {
      format, filename: name, width: plot.clientWidth, height, scale: format === "png" ? 3 : 1,
    });
  }
  plot.style.height = `${height}px`;
  Plotly.newPlot(plot, traces, {
    font: { family: "Helvetica, Arial, sans-serif", size: 13, color: COLOUR.ink },
    margin: { l: 64, r: 12, t: 34, b: 46 },
    showlegend: true,
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1, yanchor: "bottom" },
    ...layout,
  }, {
    responsive: true, displaylogo: false, showTips: false, doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
  });
  return plot;
}

// `lines` are Plotly traces with `values` in place of x and y. Those without values are left out.
function addTimePlot(parent, name, height, lines, layout) {
  const known = lines.filter(line => line.values);
  if (!known.length) return null;
  const shapes = data.pushes.map((push, index) => ({
    type: "rect", x0: push.time, x1: push.time + push.duration, yref: "paper", y0: 0, y1: 1, layer: "below",
    fillcolor: COLOUR.push + "40", line: { width: 1, color: COLOUR.push + "66" }, name: "push", showlegend: !index,
  }));
  const traces = known.map(({ values, ...style }) => ({ mode: "lines", ...style, ...thinned(values, shownSpan) }));
  const xaxis = axis("time (s)", { range: [...shownSpan], ...layout.xaxis });
  const plot = addFigure(parent, name, height, traces, { hovermode: "x unified", shapes, ...layout, xaxis });
  const entry = { plot, values: known.map(line => line.values) };
  timePlots.push(entry);
  plot.on("plotly_relayout", change => {
    if (change["xaxis.autorange"]) zoomTo(span);
    else if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) zoomTo([...plot.layout.xaxis.range]);
  });
  return entry;
}

function refill({ plot, values }, layout = {}) {
  const points = values.map(column => thinned(column, shownSpan));
  Plotly.update(plot, { x: points.map(p => p.x), y: points.map(p => p.y) }, { "xaxis.range": [...shownSpan], ...layout });
}

function zoomTo(range) {
  shownSpan = range;
  timePlots.forEach(entry => refill(entry));
}

function plotFootprints(section) {
  if (!series.com_x) return;
  const soles = (name, colour, steps, key) => {
    const outline = steps.flatMap(step => [...soleCorners(step[key]), soleCorners(step[key])[0], [null, null]]);
    return {
      name, x: outline.map(p => p[0]), y: outline.map(p => p[1]), mode: "lines", hoverinfo: "skip",
      fill: "toself", fillcolor: colour + "55", line: { color: colour, width: 1.2 },
    };
  };
  const every = Math.ceil(series.time.length / 12000), sparse = values => Array.from(values.filter((_, i) => i % every === 0));
  const path = (name, key, line) => ({
    name, x: sparse(series[`${key}_x`]), y: sparse(series[`${key}_y`]), mode: "lines", line, hoverinfo: "skip",
  });
  const changed = data.steps.filter(step => step.changed);
  const traces = [
    soles(data.hasPlan ? "unchanged" : "landed", COLOUR.unchanged, data.steps.filter(step => !step.changed), "adapted"),
    soles("nominal", COLOUR.nominal, changed, "nominal"),
    soles("adapted", COLOUR.adapted, changed, "adapted"),
    path("DCM", "dcm", { color: COLOUR.dcm, width: 1.2 }),
    path("CoM", "com", { color: COLOUR.ink, width: 1.2, dash: "dot" }),
    {
      x: data.steps.map(step => step.adapted[0]), y: data.steps.map(step => step.adapted[1]), showlegend: false,
      mode: data.steps.length > 80 ? "none" : "text", text: data.steps.map(step => `${step.number}`), textfont: { size: 10 },
      hovertemplate: "step %{text}: %{x:.3f}, %{y:.3f} m<extra></extra>",
    },
  ];
  const annotations = data.pushes.map(push => {
    const at = indexAt(series.time, push.time), [fx, fy] = push.force, level = Math.hypot(fx, fy) || 1;
    return {
      x: series.com_x[at], y: series.com_y[at], ax: -64 * fx / level, ay: 64 * fy / level,
      text: data.pushes.length > 20 ? "" : push.label,
      font: { color: COLOUR.push }, arrowcolor: COLOUR.push, arrowwidth: 2.5, arrowhead: 2,
    };
  });
  if (annotations.length) traces.push({ name: "push", x: [null], y: [null], mode: "lines", line: { color: COLOUR.push, width: 3 } });
  const extent = values => values.reduce((a, b) => Math.max(a, b), -Infinity) - values.reduce((a, b) => Math.min(a, b), Infinity);
  const shape = (extent(traces[3].y) + data.size) / (extent(traces[3].x) + data.size);
  addFigure(section, "footprints", Math.min(Math.max(900 * shape + 100, 320), 680) || 400, traces.filter(trace => trace.x.length), {
    xaxis: axis("x (m)"), yaxis: axis("y (m)", { scaleanchor: "x" }), annotations,
  });
}

function plotMap(section) {
  if (!data.map) return;
  const { x, y, pixel, columns } = data.map;
  const layer = (text, more) => {
    const cells = Array.from(floats(text), value => Number.isNaN(value) ? null : value);
    const z = Array.from({ length: cells.length / columns }, (_, row) => cells.slice(row * columns, (row + 1) * columns));
    return { type: "heatmap", z, x0: x, y0: y, dx: pixel, dy: pixel, hoverongaps: false, ...more };
  };
  const outline = data.steps.flatMap(step => [...soleCorners(step.adapted), soleCorners(step.adapted)[0], [null, null]]);
  addFigure(section, "map", 620, [
    layer(data.map.hidden, {
      colorscale: [[0, "#c4c9d1"], [1, "#c4c9d1"]], showscale: false, hovertemplate: "hidden, and below %{z:.2f} m<extra></extra>",
    }),
    layer(data.map.heights, {
      colorscale: "Viridis", colorbar: { title: { text: "z (m)" } }, hovertemplate: "%{x:.2f}, %{y:.2f}: %{z:.3f} m<extra></extra>",
    }),
    { name: "footsteps", x: outline.map(p => p[0]), y: outline.map(p => p[1]), mode: "lines", line: { color: COLOUR.nominal, width: 1.2 }, hoverinfo: "skip" },
  ], { xaxis: axis("x (m)"), yaxis: axis("y (m)", { scaleanchor: "x" }) });
}

function plotBalance(section) {
  const lines = ["y", "x"].flatMap((key, row) => [
    ["left foot", "left", { color: COLOUR.left + "99", width: 1.2 }],
    ["right foot", "right", { color: COLOUR.right + "99", width: 1.2 }],
    ["ZMP", "zmp", { color: COLOUR.zmp, width: 1.2 }],
    ["VRP, commanded", "vrp", { color: "#e07ab8", width: 1.2 }, series.zmp_x ? "legendonly" : true],
    ["DCM reference", "reference", { color: COLOUR.ink, width: 1.4, dash: "dash" }],
    ["DCM", "dcm", { color: COLOUR.dcm, width: 2 }],
  ].map(([name, signal, line, visible = true]) => ({
    name, line, visible, values: series[`${signal}_${key}`], yaxis: row ? "y2" : "y", legendgroup: name, showlegend: !row,
  })));
  const error = series.reference_x?.map((x, i) => 100 * Math.hypot(series.dcm_x[i] - x, series.dcm_y[i] - series.reference_y[i]));
  lines.push({ name: "DCM error", values: error, line: { color: COLOUR.dcm, width: 1.4 }, yaxis: "y3", showlegend: false });
  addTimePlot(section, "dcm", 660, lines, {
    xaxis: { anchor: error ? "y3" : "y" },
    yaxis2: axis("x (m)", { domain: [error ? 0.63 : 0.53, 1] }),
    yaxis: axis("y (m)", { domain: error ? [0.21, 0.59] : [0, 0.47] }),
    yaxis3: axis("DCM error (cm)", { domain: [0, 0.17], rangemode: "tozero" }),
  });
}

function plotSwing(section) {
  const centimetres = values => values?.map(value => 100 * value), visible = series.adapted_z ? "legendonly" : true;
  addTimePlot(section, "swing", 290, [
    { name: "adapted", values: centimetres(series.adapted_z), line: { color: COLOUR.adapted, width: 2 } },
    { name: "nominal", values: centimetres(series.nominal_z), line: { color: COLOUR.nominal, width: 2, dash: "dot" } },
    { name: "left foot", values: centimetres(series.left_z), visible, line: { color: COLOUR.left + "99", width: 1 } },
    { name: "right foot", values: centimetres(series.right_z), visible, line: { color: COLOUR.right + "99", width: 1 } },
  ], { yaxis: axis("height (cm)") });
}

function plotTorques(section) {
  const joints = data.joints;
  if (!joints.length) return;
  const shares = joints.map(joint => 100 * joint.peak / joint.limit), names = joints.map(joint => plain(joint.name));
  const bars = addFigure(section, "torque_peaks", 300, [
    {
      type: "bar", name: "peak", x: names, y: shares, marker: { color: COLOUR.dcm + "bb" },
      customdata: joints.map(joint => [joint.peak, joint.limit]),
      hovertemplate: "%{x}: %{customdata[0]:.1f} of %{customdata[1]:.1f} Nm<extra></extra>",
    },
    { name: "limit", x: names, y: names.map(() => 100), mode: "lines", hoverinfo: "skip", line: { color: COLOUR.push, dash: "dash", width: 1.4 } },
  ], {
    xaxis: axis("", { type: "category", automargin: true, tickangle: -40, tickfont: { size: 11 } }),
    yaxis: axis("torque (% of limit)", { rangemode: "tozero" }),
  });
  const columns = index => [series[`torque_${index}`], ...[1, -1].map(sign => series.time.map(() => sign * joints[index].limit))];
  const worst = Math.max(shares.indexOf(Math.max(...shares)), 0), [torque, upper, lower] = columns(worst);
  const limit = { name: "limit", legendgroup: "limit", hoverinfo: "skip", line: { color: COLOUR.push, dash: "dash", width: 1.4 } };
  const entry = addTimePlot(section, "torque", 290, [
    { name: "commanded", values: torque, line: { color: COLOUR.dcm, width: 1.4 } },
    { ...limit, values: upper },
    { ...limit, values: lower, showlegend: false },
  ], { yaxis: axis(`${names[worst]} (Nm)`) });
  bars.on("plotly_click", ({ points: [{ pointIndex }] }) => {
    entry.values = columns(pointIndex);
    refill(entry, { "yaxis.title.text": `${names[pointIndex]} (Nm)`, "yaxis.autorange": true });
  });
}

function plotCycles(section) {
  if (!data.cycles) return;
  const pair = section.appendChild(document.createElement("div")), { edges, counts } = data.cycles;
  pair.className = "pair";
  addTimePlot(pair, "cycle_times", 280, [
    { name: "cycle time", values: series.cycle_time, connectgaps: true, line: { color: COLOUR.dcm, width: 1 } },
    { name: "period", values: series.time.map(() => 1000 * data.period), line: { color: COLOUR.ink, dash: "dash", width: 1.4 } },
  ], { yaxis: axis("cycle time (ms)", { rangemode: "tozero" }) });
  addFigure(pair, "cycle_histogram", 280, [{
    name: "all cycles", x: edges, y: [...counts, 0], mode: "lines", fill: "tozeroy", line: { shape: "hv", color: COLOUR.dcm, width: 1 },
  }], { xaxis: axis("cycle time (ms)", { type: "log", dtick: "D2", tickformat: "~g" }), yaxis: axis("cycles") });
}

// One at a time, so that the page answers meanwhile.
(async () => {
  const plots = { map: plotMap, footprints: plotFootprints, balance: plotBalance, swing: plotSwing, torques: plotTorques, cycles: plotCycles };
  for (const [id, plot] of Object.entries(plots)) {
    await new Promise(resume => setTimeout(resume));
    plot(document.getElementById(id));
  }
  document.body.dataset.ready = "true";
})();
