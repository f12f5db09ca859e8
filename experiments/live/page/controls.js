// The buttons and sliders. Each kind also decides when to ask for the next frame.

import { setChoice } from "./selection.js";
import { byId, percent, rounded, write } from "./text.js";

const REST_PER_PAINT = 3;
const LONGEST_REST_MS = 1000;
const MOMENT_MS = 120;
const MOST_PLAYED_MOMENTS = 200;

export class LiveControls {
  #frame = null;
  #isDragging = false;
  #loss = null;
  #hasStopped = false;

  constructor(scene, ask, selection) {
    Object.assign(this, { scene, ask, selection });
    const inject = (action, users) => ask("inject", { action, users });
    const clicks = {
      pause: () => ask("pause", { paused: !this.#frame.clock.paused }),
      step: () => ask("step"),
      finish: () => ask("finish"),
      crash: () => inject("crash", selection.users),
      restart: () => inject("restart", selection.users),
      isolate: () => inject("partition", selection.users),
      split: () => inject("partition", this.#leftHalf()),
      heal: () => inject("heal", []),
      cut: () => this.#chosenArcs().forEach((arc) => inject("cut", arc)),
    };
    for (const [id, act] of Object.entries(clicks)) {
      byId(id).onclick = () => {
        write("notice", "");
        if (this.#frame) act();
      };
    }
    const speeds = scene.speeds.map((speed) => new Option(`${rounded(speed)}×`, speed));
    byId("speed").replaceChildren(...speeds, new Option("fastest", ""));
    byId("speed").onchange = ({ target }) => ask("speed", { speed: Number(target.value) || null });
    byId("loss").oninput = ({ target }) => write("loss-value", `${target.value}%`);
    byId("loss").onchange = ({ target }) => ask("loss", { percent: Number(target.value) });
    byId("loss").onpointerdown = () => (this.#isDragging = true);
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, () => (this.#isDragging = false));
    }
    ask("next");
  }

  show(frame) {
    this.#frame = frame;
    if (frame.clock) {
      byId("pause").textContent = frame.clock.paused ? "Resume" : "Pause";
      setChoice("speed", frame.clock.speed ?? "");
    }
    if (!this.#isDragging && this.#loss !== frame.control.loss) {
      this.#loss = frame.control.loss;
      byId("loss").value = 100 * this.#loss;
      write("loss-value", percent(this.#loss));
    }
    this.#askAfterRest();
  }

  stop() {
    this.#hasStopped = true;
  }

  // The browser shares its machine with the run. A hidden tab paints nothing, and so asks nothing.
  async #askAfterRest() {
    const began = performance.now();
    await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    const rest = Math.min(REST_PER_PAINT * (performance.now() - began), LONGEST_REST_MS);
    setTimeout(() => this.#hasStopped || this.ask("next"), rest);
  }

  #leftHalf() {
    const places = this.#frame.position ?? this.scene.places;
    const fromLeft = [...places.keys()].sort((first, second) => places[first][0] - places[second][0]);
    return fromLeft.slice(0, Math.ceil(places.length / 2)).sort((first, second) => first - second);
  }

  #chosenArcs() {
    const { sender, receiver } = this.#frame.links;
    const ends = [this.selection.user, this.selection.neighbour];
    const arcs = sender.map((from, link) => [from, receiver[link]]);
    return arcs.filter((arc) => arc.every((user) => ends.includes(user)));
  }
}

export class ReplayControls {
  #asked = null; // the moment whose frame is on its way
  #timer = null;

  constructor(scene, ask) {
    this.ask = ask;
    this.slider = byId("time");
    this.slider.value = this.slider.max = this.last = scene.moments - 1;
    this.slider.oninput = () => this.#seek();
    byId("play").onclick = () => (this.#timer === null ? this.#play() : this.stop());
    this.#seek();
  }

  show() {
    const shown = this.#asked;
    this.#asked = null;
    this.slider.setAttribute("aria-valuetext", byId("clock").textContent);
    if (shown !== this.slider.valueAsNumber) this.#seek();
  }

  stop() {
    clearInterval(this.#timer);
    this.#timer = null;
    byId("play").textContent = "Play";
  }

  #play() {
    if (this.slider.valueAsNumber === this.last) this.slider.value = 0;
    byId("play").textContent = "Pause";
    this.#seek();
    this.#timer = setInterval(() => {
      if (this.#asked !== null) return;
      this.slider.valueAsNumber += Math.ceil(this.last / MOST_PLAYED_MOMENTS);
      if (this.slider.valueAsNumber === this.last) this.stop();
      this.#seek();
    }, MOMENT_MS);
  }

  #seek() {
    if (this.#asked !== null) return;
    this.#asked = this.slider.valueAsNumber;
    this.ask("seek", { moment: this.#asked });
  }
}
