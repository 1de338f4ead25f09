// The player: one state, and the buttons and keys that change it.

const SPEEDS = [1, 3, 10, 30, 100, 300, 1000];
const LAYOUTS = ["both", "perspective", "top"];
const MOST_LABELS = 40;

const episode = await loadEpisode().catch((error) => {
  $("settings").textContent = `This file is damaged, or the browser is too old: ${error.message}`;
  throw error;
});
const state = {
  step: Math.max((episode.events[0]?.step ?? 0) - 1, 0),
  playing: false,
  speed: 30,
  robot: null,
  layout: window.innerWidth > 800 ? "both" : "top",
  colouring: episode.firstColouring,
  labels: episode.ids.length <= MOST_LABELS,
};

const ground = episode.area && new Ground(episode);
const painter = new Painter(episode);
const select = (robot) => update({ robot });
const views = ["perspective", "top"].map((id) => new View($(id), episode, { redraw, select }));
const timeline = new Timeline($("timeline"), episode, seek);
const eventList = new EventList($("events"), episode.events, seek);

function update(changes) {
  Object.assign(state, changes);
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
  const scene = episode.at(state.step);
  const inks = painter.inks(scene, state.colouring);
  showStatus(episode, scene);
  showRobot(episode, scene, state.robot);
  eventList.show(state.step);
  timeline.show(state.step);
  for (const view of views) view.draw(state, scene, inks, ground?.imageAt(state.step));
}

function seek(step) {
  update({ step: clamp(step, 0, episode.last), playing: false });
}

let nextFrame;
function togglePlay() {
  cancelAnimationFrame(nextFrame);
  const again = !state.playing && state.step === episode.last;
  update({ playing: !state.playing, step: again ? 0 : state.step });
  let [exact, before] = [state.step, performance.now()];
  const advance = (now) => {
    if (!state.playing) return;
    // A hidden tab gets no frames, and should resume where it was.
    exact += (clamp(now - before, 0, 250) / 1000) * state.speed;
    before = now;
    const step = Math.min(Math.floor(exact), episode.last);
    const playing = step < episode.last;
    if (step !== state.step || !playing) update({ step, playing });
    nextFrame = requestAnimationFrame(advance);
  };
  nextFrame = requestAnimationFrame(advance);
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

const later = () => seek(episode.events.find((e) => e.step > state.step)?.step ?? episode.last);
const earlier = () => seek(episode.events.findLast((e) => e.step < state.step)?.step ?? 0);

const KEYS = {
  " ": togglePlay,
  arrowleft: (shift) => seek(state.step - (shift ? 10 : 1)),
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
  0: () => {
    for (const view of views) view.camera.reset();
    redraw();
  },
};

document.onkeydown = (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event.shiftKey);
};
$("play").onclick = togglePlay;
$("back").onclick = () => seek(state.step - 1);
$("forward").onclick = () => seek(state.step + 1);
$("earlier").onclick = earlier;
$("later").onclick = later;
$("speed").onchange = ({ target }) => update({ speed: Number(target.value) });
$("robot").onchange = ({ target }) => select(target.value === "" ? null : Number(target.value));
$("colouring").onchange = ({ target }) => update({ colouring: target.value || null });
for (const button of document.querySelectorAll("[data-layout]")) {
  button.onclick = () => update({ layout: button.dataset.layout });
}

document.title = `${episode.name} · swarm replay`;
$("name").textContent = episode.name;
$("settings").textContent = episode.settings;
$("ending").textContent = episode.ending;
$("ending").classList.toggle("warning", episode.cutShort);
$("speed").append(...SPEEDS.map((speed) => new Option(`${plural(speed, "step")}/s`, speed)));
const options = new DocumentFragment();
episode.ids.forEach((name, robot) => options.append(new Option(name, robot)));
$("robot").append(options);
$("colouring").append(...episode.colourings.map(({ name }) => new Option(name, name)));
$("colours").hidden = !episode.colourings.length;
buildLegend(episode);
redraw();
document.body.dataset.ready = "";
