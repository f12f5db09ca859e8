// All that the page says in words.

import { byId, count, element, names, percent, rounded, seconds, write } from "./text.js";

const ENDINGS = {
  converged: [null, "good"], // named by the goal
  completed: ["Completed", "good"],
  not_converged: ["Not converged", "bad"],
  failed: ["Failed", "bad"],
  interrupted: ["Interrupted", ""],
};
const COUNTS = {
  sent: ["sent", count],
  delivered: ["delivered", count],
  dropped: ["dropped", count],
  in_flight: ["in flight", count],
  broadcasts: ["broadcasts", count],
  bytes: ["bytes", count],
  airtime_s: ["airtime", (time) => `${rounded(time)} s`],
  energy_j: ["energy", (energy) => `${rounded(energy)} J`],
};
let shownReason = "";

export function showScene(scene) {
  document.title = `crswarm: ${scene.name}`;
  write("name", scene.name);
  write("facts", scene.facts);
  const modes = scene.moments ? ["replay"] : ["live", scene.has_virtual_time && "virtual"];
  const subject = scene.goal.has_game ? "game" : "consensus";
  const topics = [subject, scene.goal.has_game && scene.has_primaries && "primaries", scene.waterfall && "access"];
  modes.push(...topics);
  document.querySelector("main").className = topics.filter(Boolean).join(" ");
  write("gap-name", scene.goal.gap);
  for (const part of document.querySelectorAll("[data-only]")) {
    part.hidden = !modes.includes(part.dataset.only);
  }
}

export function showFrame(scene, frame) {
  const iteration = `iteration ${count(frame.iteration)}`;
  write("clock", scene.has_clock ? `${seconds(frame.time)} · ${iteration}` : iteration);
  const exceptions = scene.own_losses ? "; some links keep their own" : "";
  write("faults", scene.has_clock ? `Link faults: ${frame.control.words}${exceptions}` : "");
  showStatus(scene, frame);
  showTally(scene, frame);
  showValues(scene, frame);
  showCounts(frame.signaling);
  showEvents(scene, frame.events);
}

export function showDetails(scene, frame, { users, user }) {
  if (users.length > 1) return write("details", `Chosen: ${names(users, scene.labels, 12)}`);
  const suspicions = frame.suspicions ?? [];
  const suspects = suspicions.filter(([by]) => by === user).map(([, whom]) => whom);
  const suspectedBy = suspicions.filter(([, whom]) => whom === user).map(([by]) => by);
  const throughput = frame.throughput?.[user];
  const estimate = frame.consensus?.estimates[user];
  const facts = [
    frame.states[user],
    typeof estimate === "number" && `estimate ${rounded(estimate, 8)}`,
    throughput && `${rounded(throughput)} bit/s/Hz`,
    suspects.length && `suspects ${names(suspects, scene.labels)}`,
    suspectedBy.length && `suspected by ${names(suspectedBy, scene.labels)}`,
  ];
  write("details", `User ${scene.labels[user]}: ${facts.filter(Boolean).join(" · ")}`);
}

export function showEnd(frame, folder) {
  if (folder) {
    return write("notice", `${frame.verdict.reason} Saved in ${folder}; crswarm view replays it.`);
  }
  setStatus("Disconnected", "");
  write("notice", "crswarm no longer serves this page. Its terminal says why.");
}

function showStatus(scene, { verdict, clock, finishing }) {
  const reason = verdict && ENDINGS[verdict.status][1] === "bad" ? verdict.reason : "";
  if (reason !== shownReason) write("notice", (shownReason = reason));
  if (verdict) setStatus(ENDINGS[verdict.status][0] ?? scene.goal.target, ENDINGS[verdict.status][1]);
  else if (scene.moments) setStatus("Replay", "running");
  else if (clock?.paused) setStatus("Paused", "");
  else setStatus(finishing ? "Finishing" : "Running", "running");
}

function setStatus(words, style) {
  write("status", words);
  byId("status").className = style;
}

function showTally(scene, { states, suspicions, links }) {
  const having = (state) => [states.filter((own) => own === state).length, state];
  const numbers = [
    ...["playing", "paused", "crashed", "left"].map(having),
    [new Set(suspicions?.map(([, whom]) => whom)).size, "suspected"],
  ];
  const facts = numbers.filter(([number]) => number).map(([number, what]) => `${count(number)} ${what}`);
  if (links.dropped_share !== null) {
    const [first, last] = links.span;
    const span = first < last ? `iterations ${first}–${last}` : `iteration ${last}`;
    facts.push(`${percent(links.dropped_share)} dropped in ${span}`);
  }
  if (!links.span && scene.has_clock) facts.push("traffic not recorded for this moment");
  if (links.total > links.sender.length) facts.push(`the ${count(links.sender.length)} busiest links`);
  write("tally", facts.join(" · "));
}

function showValues(scene, { gap, throughput, load, iteration }) {
  const since = gap?.iteration < iteration ? `, at iteration ${count(gap.iteration)}` : "";
  write("gap-value", gap ? `${`${rounded(gap.value, 2)} ${scene.goal.unit}`.trim()}${since}` : "not measured so far");
  if (!scene.goal.has_game) return;
  const sum = throughput?.reduce((total, own) => total + own, 0);
  const scope = scene.waterfall ? "with no primary on" : "in all";
  write("throughput-value", throughput ? `${rounded(sum, 4)} bit/s/Hz ${scope}` : "");
  const limit = scene.global_limits ? "the limit" : "all local limits";
  write("interference-value", load === null ? "" : `worst: ${percent(load)} of ${limit}`);
  write("price-value", scene.global_limits ? "nats/W, the users' mean" : "nats/W; no global limit sets them");
}

function showCounts(signaling) {
  const held = Object.entries(COUNTS).filter(([key]) => typeof signaling[key] === "number");
  const entry = ([key, [name, format]]) =>
    element("div", element("dt", name), element("dd", format(signaling[key])));
  byId("counts").replaceChildren(...held.map(entry));
  const causes = Object.entries(signaling.dropped_by ?? {}).filter(([, number]) => number);
  const listed = causes.map(([cause, number]) => `${cause} ${count(number)}`).join(" · ");
  write("causes", listed && `dropped by: ${listed}`);
}

function showEvents(scene, events) {
  const entries = events.toReversed().map((event) => {
    const users = event.action === "cut" ? event.users.map((it) => scene.labels[it]).join(" → ") : names(event.users, scene.labels, 3);
    const what = event.control ?? event.measurement ?? users;
    return element("li", `${seconds(event.time_s)} `, element("b", event.action), ` ${what}`);
  });
  // Left alone while nothing is new, so that it can be scrolled and copied.
  if (entries.map((it) => it.textContent).join("") !== byId("events").textContent) {
    byId("events").replaceChildren(...entries);
  }
}
