// The text beside the views: the status line, the chosen robot and the list of events.

const MOST_NAMED = 12;
const EVENTS_PER_PAGE = 200;

// Each id is isolated, so that one written right to left does not reorder its neighbours.
function nameList(names) {
  const shown = names.slice(0, MOST_NAMED).flatMap((name) => [", ", element("bdi", "", name)]);
  const more = names.length - MOST_NAMED;
  return [...shown.slice(1), more > 0 ? ` and ${count(more)} more` : ""];
}

function showStatus(episode, scene) {
  const { alive, linkCount, cuts, leaders, latency, targets } = scene;
  const drawn = scene.links.length + scene.silenced.length > 0 || linkCount === 0;
  $("step").textContent = scene.title;
  $("mode").textContent = $("mode").dataset.mode = scene.mode;
  $("alive").textContent = `${count(alive.length)} of ${count(episode.ids.length)} alive`;
  $("links").textContent = plural(linkCount, "link") + (drawn ? "" : ", too many to draw");
  $("cuts").textContent = cuts.length ? plural(cuts.length, "cut vertex", "cut vertices") : "";
  $("latency").textContent = latency === null ? "" : `mean latency ${latency.toFixed(1)}`;
  $("plan").textContent = targets.length && scene.mistaken ? "targets from a mistaken view" : "";
  const names = nameList(leaders.map((robot) => episode.ids[robot]));
  $("leaders").replaceChildren(...(leaders.length ? ["led by ", ...names] : []));
}

function fillTable(id, rows) {
  const row = ([wrong, ...cells]) =>
    element("tr", wrong ? "wrong" : "", ...cells.map((cell) => element("td", "", cell)));
  $(id).tBodies[0].replaceChildren(...rows.map(row));
}

function showRobot(episode, { step, robot }) {
  $("robot").value = robot ?? "";
  $("hint").hidden = robot !== null;
  $("details").hidden = robot === null;
  if (robot === null) return;
  const scene = episode.scenes[step];
  const mind = episode.mind(scene, robot);
  $("state").textContent = stateOf(episode, scene, robot, mind);
  $("belief").hidden = $("errors").hidden = !mind;
  if (mind) showBelief(episode, scene, mind);
  const [now, total] = [episode.traffic(scene, robot), episode.trafficUpTo(step, robot)];
  fillTable("traffic", TRAFFIC.map((label, i) => [false, label, count(now[i]), count(total[i])]));
}

function stateOf(episode, scene, robot, mind) {
  const place = `(${episode.place(scene, robot).join(", ")}) m`;
  if (!scene.alive.includes(robot)) return `Failed at ${place}`;
  const faults = Object.keys(scene.faults).filter((fault) => scene.faults[fault].includes(robot));
  const notes = [
    `At ${place}`,
    scene.leaders.includes(robot) && "leader",
    mind?.term && `term ${mind.term}`,
    scene.cuts.includes(robot) && "cut vertex",
    ...faults.map((fault) => (fault === "jam" ? "jammed" : fault)),
    mind?.held && "holding: its plan was not agreed",
    !mind && "the episode is over",
  ];
  return notes.filter(Boolean).join(" · ");
}

function showBelief(episode, scene, { mode, unaware, misplaces }) {
  const alive = new Set(scene.alive);
  const ghosts = misplaces.map(([robot]) => robot).filter((robot) => !alive.has(robot));
  const stale = misplaces.filter(([robot]) => alive.has(robot));
  const planned = mode !== "waiting";
  const team = alive.size - unaware.length + ghosts.length;
  fillTable("belief", [
    [planned && mode !== scene.mode, "mode", planned ? mode : "no plan", scene.mode],
    [unaware.length + ghosts.length > 0, "robots alive", count(team), count(alive.size)],
  ]);
  const offBy = ([robot, place]) =>
    Math.hypot(...episode.place(scene, robot).map((value, axis) => value - place[axis]));
  const worst = Number(Math.max(0, ...stale.map(offBy)).toFixed(episode.decimals));
  const errors = [
    ["Unaware of: ", unaware],
    ["Believes alive, but failed: ", ghosts],
    [`Places up to ${worst} m wrong: `, stale.map(([robot]) => robot)],
  ];
  const items = errors
    .filter(([, robots]) => robots.length)
    .map(([lead, robots]) => [lead, ...nameList(robots.map((robot) => episode.ids[robot]))])
    .map((parts) => element("li", "wrong", ...parts));
  if (!items.length) items.push(element("li", "", "Knows who is alive, and where."));
  $("errors").replaceChildren(...items);
}

class EventList {
  constructor(root, events, seek) {
    Object.assign(this, { root, events, seek });
    root.parentElement.hidden = !events.length;
  }

  show(step) {
    const latest = this.events.findLastIndex((event) => event.step <= step);
    if (latest === this.latest) return;
    this.latest = latest;
    // A long episode has more events than a list can hold and stay quick.
    const first = Math.max(0, Math.floor(latest / EVENTS_PER_PAGE) - 1) * EVENTS_PER_PAGE;
    if (first !== this.first) {
      this.first = first;
      const near = this.events.slice(first, first + 3 * EVENTS_PER_PAGE);
      this.root.replaceChildren(...near.map((event) => this.item(event)));
    }
    [...this.root.children].forEach((item, index) => {
      item.className = first + index > latest ? "ahead" : first + index < latest ? "" : "latest";
    });
    const offset = this.root.children[latest - first]?.offsetTop ?? 0;
    this.root.scrollTop = offset - this.root.clientHeight / 3;
  }

  item(event) {
    const detail = event.detail && ` (${event.detail})`;
    const words = element("span", "", `${event.kind} `, ...nameList(event.robots), detail);
    const button = element("button", "", element("b", "", count(event.step)), words);
    button.style.setProperty("--tint", colour(tintOf(event)));
    button.onclick = () => this.seek(event.step);
    return element("li", "", button);
  }
}
