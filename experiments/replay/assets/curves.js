// What the timeline can plot: the team's own figures, and every metric that was recorded.

const figure = (number) =>
  Math.abs(number) >= 1000 && Math.abs(number) < 1e15
    ? count(Math.round(number))
    : String(Number(number.toPrecision(3)));

// Each curve has a name, an ink, and `of`, which gives a scene's value or null.
function curvesOf(episode) {
  const ever = (test) => episode.scenes.some(test);
  const ours = [
    { name: "mean latency", ink: "seen", of: (scene) => scene.latency },
    { name: "robots alive", ink: "robot", of: (scene) => scene.aliveCount },
    { name: "links", ink: "robot", of: (scene) => scene.linkCount },
  ].filter(({ of }) => ever((scene) => of(scene) !== null));
  const metrics = episode.metrics.flatMap(({ name, counter }, index) => {
    const curve = (title, of) => ({ name: `${name}: ${title}`, ink: "leader", of });
    const tally = (scene) => scene.metrics[index];
    const total = (column) => (scene) => (scene.played ? (tally(scene)?.[column] ?? 0) : null);
    const mean = (scene) => (tally(scene) ? tally(scene)[1] / tally(scene)[0] : null);
    if (counter) return [curve("count", total(0))];
    return [curve("mean", mean), curve("count", total(0)), curve("sum", total(1))];
  });
  // A program that neither monitors nor repairs is best told by its own metrics.
  const metricsLead = !episode.repairs && !ever((scene) => scene.latency !== null);
  return metricsLead ? [...metrics, ...ours] : [...ours, ...metrics];
}
