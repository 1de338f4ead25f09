// The text beside the views: the status line, the held robots and the list of events.

const MOST_NAMED = 12;
const EVENTS_PER_PAGE = 200;

// Each id is isolated, so that one written right to left does not reorder its neighbours.
function nameList(names) {
  const shown = names.slice(0, MOST_NAMED).flatMap((name) => [", ", element("bdi", "", name)]);
  const more = names.length - MOST_NAMED;
  return [...shown.slice(1), more > 0 ? ` and ${count(more)} more` : ""];
}

function showStatus(episode, scene) {
  const { alive, linkCount, cuts, leaders, latency, targets, pieceCount, meanLoad } = scene;
  const drawn = scene.links.size + scene.silenced.size > 0 || linkCount === 0;
  $("step").textContent = scene.title;
  const seconds = Number(((scene.step + scene.after) * episode.stepSeconds).toPrecision(9));
  $("time").textContent = episode.stepSeconds === 1 ? "" : `${seconds} s`;
  $("mode").textContent = episode.modeNames[scene.mode];
  $("mode").dataset.mode = scene.mode;
  $("pieces").textContent = pieceCount > 1 ? plural(pieceCount, "piece") : "";
  $("load").textContent = meanLoad === null ? "" : `channel busy ${percent(meanLoad)}`;
  $("alive").textContent = `${count(alive.length)} of ${count(episode.ids.length)} alive`;
  if (scene.away.length) $("alive").append(`, ${count(scene.away.length)} off`);
  $("links").textContent = plural(linkCount, "link") + (drawn ? "" : ", too many to draw");
  $("cuts").textContent = cuts.size ? plural(cuts.size, "cut vertex", "cut vertices") : "";
  $("latency").textContent = latency === null ? "" : `mean latency ${latency.toFixed(1)}`;
  $("plan").textContent = targets.length && scene.mistaken ? "targets from a mistaken view" : "";
  const say = (id, words, robots) =>
    $(id).replaceChildren(...(robots.length ? [words, ...episode.names(robots)] : []));
  say("leaders", "led by ", leaders);
  say("coordinators", "coordinated by ", scene.coordinators);
}

// The robots that are held, by cause.
function showHolds(episode, scene) {
  const byCause = new Map();
  for (const [robot, cause] of scene.holds) {
    if (!byCause.has(cause)) byCause.set(cause, []);
    byCause.get(cause).push(robot);
  }
  const items = [...byCause].slice(0, MOST_NAMED).map(([cause, robots]) => {
    const names = element("b", "", ...episode.names(robots));
    return element("li", "", names, ": ", element("bdi", "", cause));
  });
  $("holds").replaceChildren(...(items.length ? items : [element("li", "none", "Nobody")]));
}

class EventList {
  constructor(root, episode, visit) {
    Object.assign(this, { root, episode, visit });
    this.catchUp();
  }

  catchUp() {
    const { events } = this.episode;
    // Left alone if it can be, since a new list would lose the reader's place and click.
    const text = JSON.stringify(events);
    if (text !== this.text) Object.assign(this, { text, events, latest: null, first: null });
    this.root.parentElement.hidden = !events.length;
  }

  show(state) {
    const isPast = (event) => sinceEvent(state, event) >= 0;
    const { events } = this;
    const latest = state.event ? state.event.index : events.findLastIndex(isPast);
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
    const groups = event.groups.flatMap(([lead, robots], i) => [
      `${i ? ";" : ""} ${lead}${lead && " "}`,
      ...this.episode.names(robots),
    ]);
    const words = element("span", "", event.kind, ...groups, detail);
    const button = element("button", "", element("b", "", count(event.step)), words);
    button.style.setProperty("--tint", colour(tintOf(event)));
    button.onclick = () => this.visit(event);
    return element("li", "", button);
  }
}
