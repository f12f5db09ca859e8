// The charts, by Plotly. It reads its own labels as markup, so no user's name ever goes into one.

import { byId, count, rounded, write } from "./text.js";

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const COLOURS = ["blue", "red", "green", "purple", "orange", "sky"].map(colour);
const DASHES = ["solid", "5px,2px", "2px,2px", "dashdot", "longdash", "longdashdot"];
const CONFIG = { displayModeBar: false };
const AXIS = {
  fixedrange: true,
  zeroline: false,
  gridcolor: "#e9ecef",
  linecolor: colour("grey"),
  exponentformat: "power",
  nticks: 6,
};
// Charts are the most expensive thing on the page, and may take this share of its time.
const SHARE = 0.25;

export class Charts {
  #frame = null;
  #timer = null;
  #earliest = 0;

  constructor(scene, selection) {
    Object.assign(this, { scene, selection, curves: scene.curves });
    new ResizeObserver(() => this.#frame && this.draw(this.#frame)).observe(byId("gap"));
  }

  draw(frame) {
    this.#frame = frame;
    this.#timer ??= setTimeout(() => {
      const began = performance.now();
      this.#timer = null;
      for (const id of Object.keys(this.curves.charts)) this.#drawCurves(id);
      this.#drawSpectra();
      this.#earliest = began + (performance.now() - began) / SHARE;
    }, Math.min(this.#earliest - performance.now(), 1000));
  }

  #drawCurves(id) {
    const { scene, curves } = this;
    const shapes = curves.events.map((time) => upright(time, { color: colour("grey"), width: 1, dash: "dot" }));
    if (this.#frame.time < curves.end) shapes.push(upright(this.#frame.time, { color: colour("ink"), width: 1.5 }));
    const traces = curves.charts[id].map((curve, index) => ({
      ...curve,
      mode: curve.x.length === 1 || (id === "gap" && !index) ? "lines+markers" : "lines",
      marker: { size: 4 },
      line: { color: COLOURS[index], dash: DASHES[index], width: 2 },
      cliponaxis: false,
    }));
    const end = curves.end || 1;
    const level = { gap: ["tolerance", scene.tolerance], interference: ["limit", 100] }[id];
    if (level) {
      const [name, y] = level;
      const line = { color: colour("ink"), width: 1 };
      traces.unshift({ name, x: [0, end], y: [y, y], mode: "lines", line, hoverinfo: "skip", legendrank: 2000 });
    }
    const yaxis = { gap: { type: "log" }, interference: { rangemode: "tozero", ticksuffix: "%" } }[id];
    const hasLegend = traces.length > 1;
    plot(id, traces, {
      xaxis: { ...AXIS, range: [0, end * 1.01], showgrid: false, [scene.has_clock ? "ticksuffix" : "tickprefix"]: scene.has_clock ? " s" : "it. " },
      yaxis: { ...AXIS, exponentformat: "SI", ...(id === "gap" && { exponentformat: "power" }), rangemode: "tozero", ...yaxis },
      margin: { l: 46, r: 12, t: hasLegend ? 22 : 6, b: 20 },
      showlegend: hasLegend,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
      shapes,
    });
  }

  // Every user as a row of colours, and under them the chosen one as a curve.
  #drawSpectra() {
    const { spectra, iteration } = this.#frame;
    const { labels, carriers } = this.scene;
    const user = this.selection.user;
    const since = spectra?.iteration < iteration ? `, at iteration ${count(spectra.iteration)}` : "";
    write("spectra-value", spectra ? `of all, and of user ${labels[user]}${since}` : "not recorded for this moment");
    const rows = spectra ? powers(spectra, labels.length) : [];
    const dx = carriers / (rows[0]?.length ?? 1);
    const bands = { x0: dx / 2 - 0.5, dx };
    const top = spectra?.peak || 1;
    const traces = [
      { ...bands, type: "heatmap", z: rows, zmin: 0, zmax: top, colorscale: "Viridis", hovertemplate: "user %{y}: %{z:.2s}W<extra></extra>",
        colorbar: { thickness: 7, len: 0.62, y: 1, yanchor: "top", ypad: 0, xpad: 2, outlinewidth: 0, tickvals: [0, top], ticktext: ["0", watts(top)] } },
      { ...bands, y: rows[user], yaxis: "y2", mode: dx < carriers ? "lines" : "markers", fill: "tozeroy", line: { shape: "hvh", color: COLOURS[0], width: 1 }, hovertemplate: "%{y:.2s}W<extra></extra>" },
    ];
    plot("spectra", spectra ? traces : [], {
      xaxis: { ...AXIS, anchor: "y2", range: [-0.5, carriers - 0.5], showgrid: false, tickprefix: "carrier ", showtickprefix: "first", tickformat: "d", visible: !!spectra },
      yaxis: { ...AXIS, domain: [0.38, 1], range: [labels.length - 0.5, -0.5], tickvals: [0, labels.length - 1], tickprefix: "user ", showgrid: false, visible: !!spectra },
      yaxis2: { ...AXIS, domain: [0, 0.3], range: [0, top * 1.05], tickvals: [0, top], ticktext: ["0", watts(top)] },
      margin: { l: 56, r: 56, t: 8, b: 20 },
      showlegend: false,
    });
  }
}

function plot(id, traces, layout) {
  const { clientWidth: width, clientHeight: height } = byId(id);
  const font = { family: style.fontFamily, size: 11, color: colour("faint") };
  Plotly.react(id, traces, { width, height, font, dragmode: false, ...layout }, CONFIG);
}

const upright = (x, line) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line });

const watts = (power) => (power < 1 ? `${rounded(1e3 * power, 2)} mW` : `${rounded(power, 2)} W`);

// Watts per carrier, a row for each user.
function powers({ levels, top, peak }, users) {
  const all = Array.from(atob(levels), (byte) => (byte.charCodeAt(0) / top) * peak);
  const bands = all.length / users;
  return Array.from({ length: users }, (_, user) => all.slice(user * bands, (user + 1) * bands));
}
