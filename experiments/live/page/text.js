// Numbers as words, and elements that hold text. Nothing on this page is ever parsed as markup.

export const byId = (id) => document.getElementById(id);

export function write(id, words) {
  const target = byId(id);
  // A screen reader announces every change of a status, even to the same words.
  if (target.textContent !== words) target.textContent = target.title = words;
}

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const keyEntry = (sign, words) =>
  element("li", shape("svg", { viewBox: "-10 -9 20 18" }, sign), words);

export const count = (number) => number.toLocaleString("en-US");

export function rounded(number, digits = 3) {
  const isPlain = number === 0 || (Math.abs(number) >= 1e-3 && Math.abs(number) < 1e6);
  if (!isPlain) return number.toExponential(digits - 1);
  return number.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

export const percent = (share) => `${rounded(100 * share)}%`;

export const seconds = (time) => `${time.toFixed(time < 10 ? 3 : 2)} s`;

export function names(users, labels, most = 4) {
  const listed = users.slice(0, most).map((user) => labels[user]).join(", ");
  return users.length > most ? `${listed} and ${count(users.length - most)} more` : listed;
}
