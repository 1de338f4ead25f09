// The page: one state, and the buttons and keys that change it.

const SPEEDS = [1, 3, 10, 30, 100, 300, 1000];
const LAYOUTS = ["both", "perspective", "top"];

const feed = $("data").textContent ? null : new Feed();
const episode = await loadEpisode().catch((error) => {
  const cause = feed ? "" : "This file is damaged, or the browser is too old: ";
  $("settings").textContent = cause + error.message;
  throw error;
});
const state = {
  step: feed ? episode.last : Math.max((episode.events[0]?.step ?? 0) - 1, 0),
  after: false,
  event: null,
  playing: false,
  speed: 30,
  lingers: true,
  robot: null,
  tab: "state",
  layer: null,
  layout: window.innerWidth > 800 ? "both" : "top",
  colouring: episode.firstColouring,
  labels: episode.ids.length <= MOST_LABELS,
};

let everHolds;
const ground = episode.area && new Ground(episode);
const painter = new Painter(episode);
const select = (robot) => update({ robot });
const views = ["perspective", "top"].map((id) => new View($(id), episode, { redraw, select }));
const timeline = new Timeline($("timeline"), episode, { seek, visit });
const eventList = new EventList($("events"), episode, visit);
const player = new Player(episode, state, update);
const address = new Address(episode, state);

async function loadEpisode() {
  if (!feed) return new Episode(await unpack($("data").textContent));
  $("settings").textContent = "Waiting for the first step.";
  const first = await feed.next();
  if (!first.records.length) throw new Error(first.facts.error);
  return new Episode(first);
}

// A page that shows the newest step stays with the run. Any other stays where it is.
async function followFeed() {
  while (!feed.isOver) {
    const more = await feed.next();
    const isAtEnd = state.step === episode.last && !state.event;
    const isUncoloured = !episode.firstColouring && !state.colouring;
    episode.extend(more);
    for (const part of [ground, timeline, eventList, player]) part?.catchUp();
    for (const { camera } of views) camera.frame(episode.stage);
    describeEpisode();
    if (isUncoloured) state.colouring = address.usual.colouring = episode.firstColouring;
    update(isAtEnd ? { step: episode.last, after: false } : {});
  }
}

function describeEpisode() {
  everHolds = episode.scenes.some((scene) => scene.holds.length);
  $("ending").textContent = episode.ending;
  $("ending").classList.toggle("warning", episode.cutShort);
  offer($("colouring"), [["nothing", ""], ...episode.colourings.map(({ name }) => [name, name])]);
  $("colours").hidden = !episode.colourings.length;
  buildLegend(episode);
}

function update(changes) {
  Object.assign(state, changes);
  address.write();
  redraw();
}

function redraw() {
  for (const { root } of views) root.hidden = !["both", root.id].includes(state.layout);
  for (const button of document.querySelectorAll("[data-layout]")) {
    button.setAttribute("aria-pressed", button.dataset.layout === state.layout);
  }
  $("play").textContent = state.playing ? "Pause" : "Play";
  $("speed").value = state.speed;
  $("colouring").value = state.colouring ?? "";
  const scene = episode.at(state.step, state.after);
  const inks = painter.inks(scene, state.colouring);
  showStatus(episode, scene);
  $("held").hidden = !everHolds || state.robot !== null;
  showHolds(episode, scene);
  showRobot(episode, scene, state);
  eventList.show(state);
  $("whole").hidden = !views.some(({ camera }) => camera.isMoved);
  timeline.show(state.step);
  for (const view of views) view.draw(state, scene, inks, ground?.imageAt(state.step));
}

function seek(step) {
  update({ step: clamp(step, 0, episode.last), after: false, event: null, playing: false });
}

function visit(event) {
  const step = Math.min(event.shownAt, episode.last);
  for (const view of views) view.centreOn(episode.at(step, event.after), event);
  update({ step, after: event.after, event, playing: false });
}

function togglePlay() {
  const again = !state.playing && state.step === episode.last;
  if (state.playing) update({ playing: false });
  else update({ playing: true, step: again ? 0 : state.step, after: false, event: null });
  player.follow();
}

function resetCameras() {
  for (const view of views) view.camera.reset();
  redraw();
}

function followAddress() {
  const { event, ...changes } = address.read();
  update({ after: false, event: null, playing: false, ...changes });
  if (event) visit(event);
}

function changeSpeed(by) {
  update({ speed: SPEEDS[clamp(SPEEDS.indexOf(state.speed) + by, 0, SPEEDS.length - 1)] });
}

function nextRobot(by) {
  const size = episode.ids.length;
  select(((state.robot ?? (by > 0 ? -1 : 0)) + by + size) % size);
}

function nextColouring() {
  const names = [null, ...episode.colourings.map(({ name }) => name)];
  update({ colouring: names[(names.indexOf(state.colouring) + 1) % names.length] });
}

function later() {
  const event = episode.events.find((each) => sinceEvent(state, each) < 0);
  if (event) visit(event);
  else seek(episode.last);
}

function earlier() {
  const last = episode.events.findLast((each) => sinceEvent(state, each) > 0);
  const moment = last && { step: last.shownAt, after: last.after };
  if (last) visit(episode.events.find((each) => sinceEvent(moment, each) === 0));
  else seek(0);
}

// From a step's aftermath, one step back is that step's own start.
const back = (steps) => seek(state.step - steps + state.after);

const KEYS = {
  " ": togglePlay,
  arrowleft: (shift) => back(shift ? 10 : 1),
  arrowright: (shift) => seek(state.step + (shift ? 10 : 1)),
  home: () => seek(0),
  end: () => seek(episode.last),
  p: earlier,
  n: later,
  "-": () => changeSpeed(-1),
  "+": () => changeSpeed(1),
  "=": () => changeSpeed(1),
  v: () => update({ layout: LAYOUTS[(LAYOUTS.indexOf(state.layout) + 1) % LAYOUTS.length] }),
  r: (shift) => nextRobot(shift ? -1 : 1),
  escape: () => select(null),
  c: nextColouring,
  m: () => timeline.plot((timeline.chosen + 1) % timeline.curves.length),
  l: () => update({ labels: !state.labels }),
  0: resetCameras,
};

// A list takes every key, to find an entry by its name. Other controls take only Space.
function belongsToControl({ target, key }) {
  if (target.matches("select")) return key !== "Escape";
  return key === " " && target.matches("button, input");
}

document.onkeydown = (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || belongsToControl(event)) return;
  event.preventDefault();
  if (event.target.matches("select")) event.target.blur();
  else action(event.shiftKey);
};
$("play").onclick = togglePlay;
$("back").onclick = () => back(1);
$("forward").onclick = () => seek(state.step + 1);
$("whole").onclick = resetCameras;
$("linger").onchange = ({ target }) => update({ lingers: target.checked });
$("layers").onclick = ({ target }) => target.matches("button") && update({ layer: target.layer });
window.onhashchange = followAddress;
$("earlier").onclick = earlier;
$("later").onclick = later;
$("speed").onchange = ({ target }) => update({ speed: Number(target.value) });
$("robot").onchange = ({ target }) => select(target.value === "" ? null : Number(target.value));
$("colouring").onchange = ({ target }) => update({ colouring: target.value || null });
for (const button of document.querySelectorAll("[data-layout]")) {
  button.onclick = () => update({ layout: button.dataset.layout });
}
for (const button of document.querySelectorAll("[data-tab]")) {
  button.onclick = () => update({ tab: button.dataset.tab });
}

document.title = `${episode.name} · swarm replay`;
$("name").textContent = episode.name;
$("settings").textContent = episode.settings;
$("speed").append(...SPEEDS.map((speed) => new Option(`${plural(speed, "step")}/s`, speed)));
const options = new DocumentFragment();
episode.ids.forEach((name, robot) => options.append(new Option(name, robot)));
$("robot").append(options);
describeEpisode();
followAddress();
document.body.dataset.ready = "";
if (feed) followFeed();
