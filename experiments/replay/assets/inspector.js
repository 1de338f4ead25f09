// The chosen robot: its state, why it is held, and what it believes.

function fillTable(id, rows) {
  const row = ([wrong, ...cells]) =>
    element("tr", wrong ? "wrong" : "", ...cells.map((cell) => element("td", "", cell)));
  $(id).tBodies[0].replaceChildren(...rows.map(row));
  $(id).hidden = !rows.length;
}

function showRobot(episode, scene, { robot, tab, layer }) {
  $("robot").value = robot ?? "";
  $("hint").hidden = robot !== null;
  $("details").hidden = robot === null;
  if (robot === null) return;
  const mind = episode.mind(scene, robot);
  $("state").textContent = stateOf(episode, scene, robot, mind);
  $("hold").replaceChildren(...holdOf(episode, scene, robot));
  const fields = JSON.parse(scene.states[robot]);
  fillTable("fields", fields.map(([field, label]) => [false, field, label]));
  $("belief").hidden = $("errors").hidden = !mind;
  if (mind) showBelief(episode, scene, mind);
  const [now, total] = episode.traffic(scene.step, robot);
  fillTable("traffic", TRAFFIC.map((label, i) => [false, label, count(now[i]), count(total[i])]));
  showMessages(episode, scene, robot, layer, { sent: now[0], heard: now[2] });
  $("frame-count").textContent = count(now[0] + now[2]);
  for (const button of document.querySelectorAll("[data-tab]")) {
    button.setAttribute("aria-pressed", button.dataset.tab === tab);
    $(`${button.dataset.tab}-tab`).hidden = button.dataset.tab !== tab;
  }
}

function holdOf(episode, scene, robot) {
  const [, cause, awaited = []] = scene.holds.find(([each]) => each === robot) ?? [];
  const [, whose] = scene.turns.find(([each]) => each === robot) ?? [];
  return [
    cause ? ["Held: ", element("bdi", "", cause), ". "] : [],
    awaited.length ? ["Waits for ", ...episode.names(awaited), ". "] : [],
    whose === robot ? ["It has the turn."] : [],
    whose !== undefined && whose !== robot ? ["Yields to ", ...episode.names([whose]), "."] : [],
  ].flat();
}

function stateOf(episode, scene, robot, mind) {
  const written = (point) => `(${point.join(", ")}) m`;
  const place = written(episode.place(scene, robot));
  if (scene.away.includes(robot)) return "Off, outside its recording";
  if (!scene.pieces[robot]) return `Failed at ${place}`;
  const faults = Object.keys(scene.faults).filter((fault) => scene.faults[fault].includes(robot));
  const { velocity, heading } = episode.motion(scene, robot);
  const notes = [
    `At ${place}`,
    episode.ids[robot] !== `${robot}` && `index ${robot} in programs`,
    episode.noisy && scene.played && !scene.after && `senses ${written(episode.sensed(scene, robot))}`,
    velocity && `${figure(Math.hypot(...velocity))} m/s, as (${velocity.map(figure).join(", ")})`,
    heading !== null && `faces ${Math.round((heading * 180) / Math.PI)}° from the x axis`,
    episode.radii.length && `a ${episode.models[robot]} of radius ${episode.radii[robot]} m`,
    scene.strayed.includes(robot) && "strays past its tracking error",
    episode.mixed && `runs ${episode.programs[robot]}`,
    episode.fixed.includes(robot) && "fixed",
    scene.leaders.includes(robot) && "leader",
    scene.coordinators.includes(robot) && "coordinator",
    scene.cuts.has(robot) && "cut vertex",
    scene.pieceCount > 1 && `in piece ${count(scene.pieces[robot])}`,
    ...faults.map((fault) => (fault === "jam" ? "jammed" : fault)),
    scene.meanLoad !== null && `channel busy ${percent(scene.load[robot])}`,
    !scene.played && "the episode is over",
  ];
  return notes.filter(Boolean).join(" · ");
}

function showBelief(episode, scene, { mode, unaware, misplaces, size }) {
  const ghosts = misplaces.map(([robot]) => robot).filter((robot) => !scene.pieces[robot]);
  const stale = misplaces.filter(([robot]) => scene.pieces[robot]);
  const planned = mode !== "waiting";
  const team = size ?? scene.aliveCount - unaware.length + ghosts.length;
  const wrongTeam = team !== scene.aliveCount || ghosts.length > 0;
  fillTable("belief", [
    [planned && mode !== scene.mode, "mode", planned ? mode : "no plan", scene.mode],
    [wrongTeam, "robots alive", count(team), count(scene.aliveCount)],
  ]);
  const offBy = ([robot, place]) =>
    Math.hypot(...episode.sensed(scene, robot).map((value, axis) => value - place[axis]));
  const worst = Number(Math.max(0, ...stale.map(offBy)).toFixed(episode.decimals));
  const how = episode.noisy ? "from what they now sense" : "wrong";
  const errors = [
    ["Unaware of: ", unaware],
    ["Believes alive, but failed: ", ghosts],
    [`Places up to ${worst} m ${how}: `, stale.map(([robot]) => robot)],
  ];
  const items = errors
    .filter(([, robots]) => robots.length)
    .map(([lead, robots]) => [lead, ...episode.names(robots)])
    .map((parts) => element("li", "wrong", ...parts));
  if (size !== undefined) items.push(element("li", "wrong", "Mistaken; no details were kept."));
  const where = episode.noisy ? "where they sense that they are" : "where";
  if (!items.length) items.push(element("li", "", `Knows who is alive, and ${where}.`));
  $("errors").replaceChildren(...items);
}
