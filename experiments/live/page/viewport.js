// From the users' places to pixels, with zooming and panning.

const MARGIN = 26;
const MOST_ZOOM = 200;
const DRAG_PIXELS = 4;

export class Viewport {
  zoom = 1;
  #pan = [0, 0];
  #low = [Infinity, Infinity];
  #high = [-Infinity, -Infinity];
  #press = null;

  // clicked gets the pixel and the event of a press that did not turn into a drag.
  constructor(svg, changed, clicked) {
    Object.assign(this, { svg, changed });
    new ResizeObserver(changed).observe(svg.parentElement);
    svg.onwheel = (event) => {
      event.preventDefault();
      this.zoomAt(this.#pixelOf(event), event.deltaY < 0 ? 1.25 : 0.8);
    };
    svg.onpointerdown = (event) => {
      svg.setPointerCapture(event.pointerId);
      this.#press = { pixel: this.#pixelOf(event), pan: this.#pan, isDrag: false };
    };
    svg.onpointermove = (event) => this.#press && this.#drag(this.#pixelOf(event));
    svg.onpointercancel = () => (this.#press = null);
    svg.onpointerup = (event) => {
      if (this.#press && !this.#press.isDrag) clicked(this.#pixelOf(event), event);
      this.#press = null;
    };
  }

  // The bounds only grow, so that the picture holds still while users move.
  include(places) {
    for (const place of places) {
      this.#low = this.#low.map((low, axis) => Math.min(low, place[axis]));
      this.#high = this.#high.map((high, axis) => Math.max(high, place[axis]));
    }
    const { width, height } = this.svg.getBoundingClientRect();
    this.size = [width, height];
  }

  pixels(places) {
    const fits = this.size.map((size, axis) => (size - 2 * MARGIN) / (this.#high[axis] - this.#low[axis]));
    const scale = Number.isFinite(Math.min(...fits)) ? this.zoom * Math.min(...fits) : 0;
    const [x0, y0] = this.#low.map((low, axis) => (low + this.#high[axis]) / 2);
    const [left, top] = this.size.map((size, axis) => size / 2 + this.#pan[axis]);
    return places.map(([x, y]) => [left + scale * (x - x0), top - scale * (y - y0)]);
  }

  shows(pixel) {
    return pixel.every((value, axis) => value > -MARGIN && value < this.size[axis] + MARGIN);
  }

  // What lies at that pixel stays there, or with `centre` moves to the middle.
  zoomAt(pixel, factor, centre = false) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    this.#pan = this.#pan.map((pan, axis) => {
      const offset = pixel[axis] - this.size[axis] / 2;
      return zoom === 1 ? 0 : (centre ? 0 : offset) - ((offset - pan) * zoom) / this.zoom;
    });
    this.zoom = zoom;
    this.changed();
  }

  #drag(pixel) {
    const moved = pixel.map((value, axis) => value - this.#press.pixel[axis]);
    this.#press.isDrag ||= Math.hypot(...moved) > DRAG_PIXELS;
    if (!this.#press.isDrag || this.zoom === 1) return;
    this.#pan = this.#press.pan.map((pan, axis) => pan + moved[axis]);
    this.changed();
  }

  #pixelOf({ clientX, clientY }) {
    const { left, top } = this.svg.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }
}
