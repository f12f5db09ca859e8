// The charts, by Plotly. It reads its own labels as markup, so no user's name ever goes into one.

import { byId, count, keyEntry, percent, rounded, shape, write } from "./text.js";

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const COLOURS = ["blue", "red", "green", "purple", "orange", "sky"].map(colour);
const DASHES = ["solid", "5px,2px", "2px,2px", "6px,2px,2px,2px", "9px,3px", "2px,5px"];
const CONFIG = { displayModeBar: false };
const AXIS = {
  fixedrange: true,
  zeroline: false,
  gridcolor: "#e9ecef",
  linecolor: colour("grey"),
  exponentformat: "SI",
  nticks: 6,
};
const Y_AXES = { gap: { type: "log", exponentformat: "power" }, interference: { ticksuffix: "%" } };
const SHADES = [[0, "#f4f8fb"], [0.2, colour("sky")], [0.55, colour("blue")], [1, "#04243a"]];
// In the order of the scene's `waterfall`: idle, primary, users, collision.
const USES = ["white", "#4a525c", colour("sky"), colour("red")];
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
      if (this.scene.goal.has_game) this.#drawSpectra();
      else this.#drawEstimates();
      if (this.scene.waterfall) this.#drawWaterfall();
      this.#earliest = began + (performance.now() - began) / SHARE;
    }, Math.min(this.#earliest - performance.now(), 1000));
  }

  #drawCurves(id) {
    const { scene, curves } = this;
    const traces = curves.charts[id].map((curve, index) => ({
      ...curve,
      mode: curve.x.length === 1 || (id === "gap" && !index) ? "lines+markers" : "lines",
      marker: { size: 4 },
      line: { color: COLOURS[index], dash: DASHES[index], width: 2 },
    }));
    const end = curves.end || 1;
    const [name, y] = { gap: ["tolerance", scene.tolerance], interference: ["limit", 100] }[id] ?? [];
    const line = { color: colour("ink"), dash: "solid", width: 1 };
    if (name) traces.push({ name, x: [0, end], y: [y, y], mode: "lines", line, hoverinfo: "skip" });
    const shapes = curves.events.map((time) => upright(time, { ...line, color: colour("grey"), dash: "dot" }));
    if (this.#frame.time < curves.end) shapes.push(upright(this.#frame.time, line));
    const unit = scene.has_clock ? { ticksuffix: " s" } : { tickprefix: "iteration ", showtickprefix: "first" };
    byId(`${id}-legend`)?.replaceChildren(...traces.map(legendEntry));
    plot(id, traces, {
      xaxis: { ...AXIS, ...unit, range: [0, end * 1.01], showgrid: false },
      yaxis: { ...AXIS, rangemode: "tozero", ...Y_AXES[id] },
      margin: { l: 46, r: 12, t: 6, b: 20 },
      shapes,
    });
  }

  // Each user's own value and its estimate, against the true mean.
  #drawEstimates() {
    const { consensus } = this.#frame;
    if (!consensus) {
      write("estimates-value", "not recorded for this moment");
      return Plotly.purge("estimates");
    }
    const { values, estimates, mean } = consensus;
    const known = mean === null ? "no user has an estimate" : `crosses are estimates; their true mean is ${rounded(mean, 8)}`;
    write("estimates-value", `dots are own values; ${known}`);
    const ends = [-0.5, values.length - 0.5];
    plot("estimates", [
      { name: "own value", y: values, mode: "markers", marker: { color: colour("grey") } },
      { name: "estimate", y: estimates, mode: "markers", marker: { color: COLOURS[0], symbol: "x" } },
      { x: ends, y: [mean, mean], mode: "lines", line: { color: colour("ink"), width: 1 }, hoverinfo: "skip" },
    ], {
      xaxis: { ...AXIS, range: ends, showgrid: false, zeroline: false, dtick: Math.ceil(values.length / 12), tickprefix: "user ", showtickprefix: "first" },
      yaxis: AXIS,
      margin: { l: 46, r: 12, t: 6, b: 20 },
    });
  }

  // Who used each carrier in the latest frames.
  #drawWaterfall() {
    const { waterfall } = this.#frame;
    const swatch = (fill) => shape("rect", { x: -6, y: -6, width: 12, height: 12, fill, stroke: colour("grey") });
    byId("waterfall-legend").replaceChildren(...this.scene.waterfall.map((name, code) => keyEntry(swatch(USES[code]), name)));
    const share = waterfall?.collisions ?? null;
    write("waterfall-value", share === null ? "" : `collision probability so far: ${percent(share)}`);
    if (!waterfall) return Plotly.purge("waterfall");
    const { cells, times, step } = waterfall;
    const colorscale = USES.map((shade, code) => [code / (USES.length - 1), shade]);
    const shades = { zmin: 0, zmax: USES.length - 1, colorscale, showscale: false, hoverinfo: "skip" };
    const bare = { ...AXIS, showgrid: false, mirror: true, ticks: "" };
    const carriers = [0, step * (cells.length - 1)];
    plot("waterfall", [{ type: "heatmap", z: cells, x: times, y0: 0, dy: step, ...shades }], {
      xaxis: { ...bare, ticksuffix: " s" },
      yaxis: { ...bare, tickvals: carriers, ticktext: carriers.map((it) => `carrier ${it}`) },
      margin: { l: 70, r: 12, t: 4, b: 20 },
    });
  }

  // Every user as a row of colours, and under them the chosen one as a curve.
  #drawSpectra() {
    const { spectra, iteration } = this.#frame;
    if (!spectra) {
      write("spectra-value", "not recorded for this moment");
      return Plotly.purge("spectra");
    }
    const { labels, carriers } = this.scene;
    const user = this.selection.user;
    const since = spectra.iteration < iteration ? `, at iteration ${count(spectra.iteration)}` : "";
    write("spectra-value", `of all, and of user ${labels[user]}${since}`);
    const rows = powers(spectra, labels.length);
    const dx = carriers / rows[0].length;
    const bands = { x0: dx / 2 - 0.5, dx };
    const [top, own] = [spectra.peak || 1, Math.max(...rows[user]) || spectra.peak || 1];
    const upTo = (power) => ({ tickvals: [0, power], ticktext: ["0", watts(power)] });
    const all = {
      type: "heatmap", z: rows, zmin: 0, zmax: top, colorscale: SHADES,
      hovertemplate: "user %{y}: %{z:.2s}W<extra></extra>",
      colorbar: { thickness: 7, len: 0.58, y: 1, yanchor: "top", ypad: 0, xpad: 2, outlinewidth: 0, ...upTo(top) },
    };
    const chosen = {
      y: rows[user], yaxis: "y2", mode: dx < carriers ? "lines" : "markers", fill: "tozeroy",
      hovertemplate: "%{y:.2s}W<extra></extra>",
      line: { shape: "hvh", color: COLOURS[0], width: 1 },
    };
    const bare = { ...AXIS, showgrid: false, ticks: "" };
    const users = [0, labels.length - 1];
    plot("spectra", [{ ...bands, ...all }, { ...bands, ...chosen }], {
      xaxis: { ...bare, anchor: "y2", range: [-0.5, carriers - 0.5], tickprefix: "carrier ", showtickprefix: "first", nticks: Math.min(carriers, 5) },
      yaxis: { ...bare, domain: [0.42, 1], range: [labels.length - 0.5, -0.5], tickvals: users, ticktext: users.map((it) => `user ${it}`) },
      yaxis2: { ...bare, domain: [0, 0.27], range: [0, own * 1.05], ...upTo(own) },
      margin: { l: 58, r: 56, t: 8, b: 20 },
    });
  }
}

function plot(id, traces, layout) {
  const { clientWidth: width, clientHeight: height } = byId(id);
  const font = { family: style.fontFamily, size: 11, color: colour("faint") };
  Plotly.react(id, traces, { width, height, font, dragmode: false, showlegend: false, ...layout }, CONFIG);
}

function legendEntry({ name, line }) {
  const dashes = line.dash === "solid" ? "none" : line.dash;
  const stroke = { stroke: line.color, "stroke-width": line.width, "stroke-dasharray": dashes };
  return keyEntry(shape("path", { d: "M-10 0H10", ...stroke }), name);
}

const upright = (x, line) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line });

const watts = (power) => (power < 1 ? `${rounded(1e3 * power, 2)} mW` : `${rounded(power, 2)} W`);

// Watts per carrier, a row for each user.
function powers({ levels, top, peak }, users) {
  const all = Array.from(atob(levels), (byte) => (byte.charCodeAt(0) / top) * peak);
  const bands = all.length / users;
  return Array.from({ length: users }, (_, user) => all.slice(user * bands, (user + 1) * bands));
}
