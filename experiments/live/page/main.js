// Talks to the run. A frame is asked for only once the last is drawn, so none ever queues up.

import { Charts } from "./charts.js";
import { LiveControls, ReplayControls } from "./controls.js";
import { Network } from "./network.js";
import { showDetails, showEnd, showFrame, showScene } from "./panels.js";
import { Selection } from "./selection.js";
import { byId, write } from "./text.js";

const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
const ask = (what, details) => socket.send(JSON.stringify({ ask: what, ...details }));
let scene, frame, selection, network, charts, controls, saved;

function begin() {
  showScene(scene);
  selection = new Selection(scene, () => frame && drawSelection());
  network = new Network(scene, selection);
  charts = new Charts(scene, selection);
  controls = scene.moments ? new ReplayControls(scene, ask) : new LiveControls(scene, ask, selection);
  byId("toolbar").disabled = byId("actions").disabled = false;
}

function drawSelection() {
  selection.show(frame);
  showDetails(scene, frame, selection);
  network.draw(frame);
  charts.draw(frame);
}

socket.onmessage = ({ data }) => {
  const answer = JSON.parse(data);
  if (answer.scene) {
    scene = answer.scene;
    begin();
  }
  if (answer.curves) charts.curves = answer.curves;
  if (answer.frame) {
    frame = answer.frame;
    showFrame(scene, frame);
    drawSelection();
    controls.show(frame);
  }
  if (answer.notice) write("notice", answer.notice);
  if (answer.saving) {
    byId("toolbar").disabled = byId("actions").disabled = true;
    write("status", "Saving");
  }
  saved ??= answer.saved;
};

socket.onclose = () => {
  controls?.stop();
  byId("toolbar").disabled = byId("actions").disabled = true;
  showEnd(frame, saved);
};
