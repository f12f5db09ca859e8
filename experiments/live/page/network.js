// The picture of the network. Links of one kind and width share a path, which keeps thousands quick.

import { byId, keyEntry, shape } from "./text.js";
import { Viewport } from "./viewport.js";

const MOST_NAMES = 60;
const LONGEST_NAME = 18;
const LOSSY_SHARE = 0.25;
const WIDTHS = 4;
const REACH = 6; // pixels by which a click may miss
const LAYERS = ["links", "users", "primaries", "marked"]; // from the bottom up
const LINK_KINDS = { idle: "idle", busy: "traffic", lossy: "> 25% dropped", cut: "cut" };
const MARKERS = {
  playing: "M-1 0A1 1 0 1 0 1 0A1 1 0 1 0 -1 0",
  crashed: "M0 -.6L.65 -1.25L1.25 -.65L.6 0L1.25 .65L.65 1.25L0 .6L-.65 1.25L-1.25 .65L-.6 0L-1.25 -.65L-.65 -1.25Z",
  paused: "M-.9 -.9H.9V.9H-.9Z",
  left: "M0 -1.25L1.25 0L0 1.25L-1.25 0Z",
  primary: "M0 -1.2L1.1 .8H-1.1Z",
};

export class Network {
  #frame = null;
  #pixels = [];
  #pairs = [];
  #radius = 0;
  #looks = [];
  #layers = Object.fromEntries(LAYERS.map((layer) => [layer, shape("g", {})]));
  #users;
  #hasShortNames;

  constructor(scene, selection) {
    Object.assign(this, { scene, selection, svg: byId("network") });
    this.svg.append(...Object.values(this.#layers));
    this.#users = scene.labels.map((_, user) => shape("g", { class: "user", "data-user": user }));
    this.#hasShortNames = scene.labels.every((label) => label.length <= 2);
    const redraw = () => this.#frame && this.draw(this.#frame);
    this.viewport = new Viewport(this.svg, redraw, (pixel, event) => this.#click(pixel, event));
    for (const [id, factor] of [["zoom-in", 2], ["zoom-out", 0.5]]) {
      byId(id).onclick = () => this.#frame && this.viewport.zoomAt(this.#pixels[selection.user], factor, true);
    }
  }

  draw(frame) {
    const { scene, viewport } = this;
    const places = frame.position ?? scene.places;
    viewport.include([...places, ...scene.primaries]);
    if (frame !== this.#frame) this.#pairs = pairsOf(frame.links);
    [this.#frame, this.#pixels] = [frame, viewport.pixels(places)];
    const shown = this.#pixels.filter((pixel) => viewport.shows(pixel)).length;
    const room = Math.min(...viewport.size) / Math.sqrt(shown);
    this.#radius = Math.min(Math.max(Math.round(room / 3) / 2, 1.5), 12);
    const primaries = viewport.pixels(scene.primaries).map((pixel, index) =>
      shape("g", { transform: translation(pixel) }, marker("primary", 10), shape("text", { y: 17 }, `primary ${index}`)));
    this.#layers.primaries.replaceChildren(...primaries);
    this.#layers.links.replaceChildren(...this.#links());
    this.#drawUsers(shown);
    showLegend(frame);
  }

  #links() {
    const busy = this.#pairs.map((pair) => pair.sent).filter(Boolean).sort((first, second) => first - second);
    const median = busy[busy.length >> 1] ?? 1;
    const thinnest = Math.min(Math.max(this.#radius / 10, 0.4), 1);
    const paths = new Map();
    for (const pair of this.#pairs) {
      const kind = kindOf(pair);
      const width = kind === "cut" ? 1.5 : Math.min(Math.max(Math.round((2 * pair.sent) / median), 1), WIDTHS);
      const key = `${kind} ${width * thinnest}`;
      paths.set(key, (paths.get(key) ?? "") + this.#line(pair.ends, pair.isOneWay));
    }
    const { user, neighbour, isLink } = this.selection;
    if (isLink) paths.set("chosen 11", this.#line([user, neighbour]));
    return [...paths.keys()].sort().map((key) => link(...key.split(" "), paths.get(key)));
  }

  #line(ends, hasArrow) {
    const [[x0, y0], [x1, y1]] = ends.map((user) => this.#pixels[user]);
    const line = `M${x0.toFixed(1)} ${y0.toFixed(1)}L${x1.toFixed(1)} ${y1.toFixed(1)}`;
    if (!hasArrow || this.#radius < 6) return line;
    const [x, y, angle] = [0.4 * x0 + 0.6 * x1, 0.4 * y0 + 0.6 * y1, Math.atan2(y1 - y0, x1 - x0)];
    const barb = (turn) => `${x - 7 * Math.cos(angle + turn)} ${y - 7 * Math.sin(angle + turn)}`;
    return `${line}M${barb(0.5)}L${x} ${y}L${barb(-0.5)}`;
  }

  // Only those that look different are built anew, which is quick and lets tooltips stay.
  #drawUsers(shown) {
    const { states, suspicions } = this.#frame;
    const suspected = new Set(suspicions?.map(([, whom]) => whom));
    const chosen = new Set(this.selection.users);
    this.#users.forEach((group, user) => {
      const look = {
        state: states[user],
        radius: states[user] === "playing" ? this.#radius : Math.max(this.#radius, 6),
        rings: [suspected.has(user) && "suspected", chosen.has(user) && "chosen"].filter(Boolean),
        isNamed: shown <= MOST_NAMES || user === this.selection.user,
        isInside: this.#hasShortNames && this.#radius >= 9 && states[user] !== "crashed",
      };
      const [place, key] = [translation(this.#pixels[user]), JSON.stringify(look)];
      if (group.getAttribute("transform") !== place) group.setAttribute("transform", place);
      if (this.#looks[user] === key) return;
      this.#looks[user] = key;
      group.replaceChildren(...userParts(this.scene.labels[user], look));
      const standsOut = look.state !== "playing" || look.rings.length;
      (standsOut ? this.#layers.marked : this.#layers.users).append(group);
    });
  }

  #click(pixel, { shiftKey }) {
    const users = [...this.#pixels.keys()];
    const user = nearest(users, (it) => distance(pixel, this.#pixels[it]), this.#radius + REACH);
    if (user !== null) return shiftKey ? this.selection.toggle(user) : this.selection.choose(user);
    const toLink = ({ ends }) => distance(pixel, ...ends.map((end) => this.#pixels[end]));
    const pair = nearest(this.#pairs, toLink, REACH);
    if (pair) this.selection.choose(...pair.ends);
  }
}

// The two directions of a link, added up.
function pairsOf({ sender, receiver, sent, delivered, dropped, cut }) {
  const pairs = new Map();
  sender.forEach((from, arc) => {
    const back = pairs.get(`${receiver[arc]} ${from}`);
    const pair = back ?? { ends: [from, receiver[arc]], sent: 0, delivered: 0, dropped: 0, isCut: false };
    pair.isOneWay = !back;
    pair.sent += sent[arc];
    pair.delivered += delivered[arc];
    pair.dropped += dropped[arc];
    pair.isCut ||= cut[arc];
    if (!back) pairs.set(`${from} ${receiver[arc]}`, pair);
  });
  return [...pairs.values()];
}

function kindOf({ sent, delivered, dropped, isCut }) {
  if (isCut) return "cut";
  if (dropped > LOSSY_SHARE * (delivered + dropped)) return "lossy";
  return sent ? "busy" : "idle";
}

function showLegend({ states }) {
  const markers = new Set(["playing", "crashed", ...states]);
  const entries = [
    ...[...markers].map((kind) => [marker(kind, 6), kind]),
    [ring("suspected", 7), "suspected"],
    ...Object.entries(LINK_KINDS).map(([kind, words]) => [link(kind, 2, "M-8 0H8"), words]),
  ];
  byId("legend").replaceChildren(...entries.map((entry) => keyEntry(...entry)));
}

const translation = ([x, y]) => `translate(${x} ${y})`;

const link = (kind, width, d) => shape("path", { class: `link ${kind}`, "stroke-width": width, d });

const ring = (kind, r) => shape("circle", { class: `ring ${kind}`, r });

const marker = (kind, radius) =>
  shape("path", {
    class: `marker ${kind}`,
    d: MARKERS[kind],
    transform: `scale(${radius})`,
    style: `stroke-width: ${Math.min(1 / radius, 0.12)}`,
  });

function userParts(label, { state, radius, rings, isNamed, isInside }) {
  const edge = (outside) => radius * (state === "playing" ? 1 : 1.3) + 4 * outside;
  return [
    shape("title", {}, label),
    marker(state, radius),
    ...rings.map((kind, index) => ring(kind, edge(index + 1))),
    ...(isNamed ? [name(label, isInside, edge(rings.length))] : []),
  ];
}

function name(label, isInside, outer) {
  if (isInside) return shape("text", { class: "inside" }, label);
  const letters = [...label];
  const short = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : label;
  return shape("text", { y: -outer - 8 }, short);
}

function nearest(candidates, distanceOf, reach) {
  let best = null;
  for (const candidate of candidates) {
    const away = distanceOf(candidate);
    if (away < reach) [best, reach] = [candidate, away];
  }
  return best;
}

// From a point to a segment, or to another point.
function distance([x, y], [x0, y0], [x1, y1] = [x0, y0]) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}
