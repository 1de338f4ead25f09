// The moment on show, kept in the page's address so that a reload or a link leads back to it.

const ADDRESS_PAUSE = 100; // Milliseconds. Browsers ignore a page that changes it more often.

class Address {
  constructor(episode, state) {
    Object.assign(this, { episode, state, usual: { ...state } });
  }

  // What it asks of the state. Whatever makes no sense for this episode is left as usual.
  read() {
    const { episode, usual } = this;
    const given = new URLSearchParams(location.hash.slice(1));
    const whole = (name) => (/^\d+$/.test(given.get(name)) ? Number(given.get(name)) : null);
    const asked = given.get("step") === "last" ? Infinity : whole("step");
    const first = episode.events.find(({ kind }) => kind === given.get("event"));
    const step = Math.min(asked ?? first?.step ?? usual.step, episode.last);
    const colourings = ["", ...episode.colourings.map(({ name }) => name)];
    const [colouring, layout] = [given.get("colour"), given.get("view")];
    return {
      step,
      after: given.has("after") && episode.aftermaths.has(step),
      event: this.alike({ step, kind: given.get("event") })[(whole("nth") ?? 1) - 1],
      robot: episode.robotNamed.get(given.get("robot")) ?? null,
      colouring: colourings.includes(colouring) ? colouring || null : usual.colouring,
      layout: LAYOUTS.includes(layout) ? layout : usual.layout,
    };
  }

  write() {
    this.isDue = true;
    if (this.timer) return;
    this.isDue = false;
    history.replaceState(null, "", `#${this.text()}`);
    this.timer = setTimeout(() => {
      this.timer = null;
      if (this.isDue) this.write();
    }, ADDRESS_PAUSE);
  }

  text() {
    const { step, after, event, robot, colouring, layout } = this.state;
    const nth = event ? this.alike(event).findIndex(({ index }) => index === event.index) + 1 : 1;
    const parts = [
      ["step", event?.step ?? step],
      event && ["event", event.kind],
      nth > 1 && ["nth", nth],
      after && !event && ["after", 1],
      robot !== null && ["robot", this.episode.ids[robot]],
      colouring !== this.usual.colouring && ["colour", colouring ?? ""],
      layout !== this.usual.layout && ["view", layout],
    ];
    return new URLSearchParams(parts.filter(Boolean));
  }

  alike({ step, kind }) {
    return (this.episode.eventsIn.get(step) ?? []).filter((event) => event.kind === kind);
  }
}
