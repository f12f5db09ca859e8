// The chosen users and link, by mouse or by the two lists.

import { byId } from "./text.js";

export class Selection {
  users = [0];
  neighbour = null;
  // Whether the link itself was chosen, and is not just the first in the list.
  isLink = false;
  #listed = null;

  constructor(scene, changed) {
    this.labels = scene.labels;
    this.changed = changed;
    byId("user").replaceChildren(...scene.labels.map((label, user) => new Option(label, user)));
    byId("user").onchange = ({ target }) => this.choose(Number(target.value));
    byId("neighbour").onchange = ({ target }) => this.choose(this.user, Number(target.value));
  }

  get user() {
    return this.users.at(-1);
  }

  choose(user, neighbour = null) {
    Object.assign(this, { users: [user], neighbour, isLink: neighbour !== null });
    this.changed();
  }

  toggle(user) {
    const others = this.users.filter((other) => other !== user);
    this.users = others.length && others.length < this.users.length ? others : [...others, user];
    this.isLink = false;
    this.changed();
  }

  show({ links }) {
    const heard = new Set();
    links.sender.forEach((sender, link) => {
      if (sender === this.user) heard.add(links.receiver[link]);
      if (links.receiver[link] === this.user) heard.add(sender);
    });
    const neighbours = [...heard].sort((first, second) => first - second);
    if (!heard.has(this.neighbour)) [this.neighbour, this.isLink] = [neighbours[0] ?? null, false];
    // Touching a list that is open would close it.
    if (this.#listed !== String(neighbours)) {
      this.#listed = String(neighbours);
      byId("neighbour").replaceChildren(...neighbours.map((it) => new Option(this.labels[it], it)));
    }
    setChoice("user", this.user);
    setChoice("neighbour", this.neighbour ?? "");
    byId("cut").disabled = this.neighbour === null;
  }
}

export function setChoice(id, value) {
  if (byId(id).value !== String(value)) byId(id).value = value;
}
