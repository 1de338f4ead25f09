// Playing: how long each step stays on show.

const EVENT_SECONDS = 0.5;
const REPAIR_SECONDS = 2.5; // For the whole of one, which at full speed would pass unseen.

class Player {
  constructor(episode, state, update) {
    Object.assign(this, { episode, state, update });
    this.catchUp();
  }

  catchUp() {
    const { scenes, repairs, eventsIn } = this.episode;
    this.leastSeconds = new Float64Array(scenes.length);
    for (let first = 0, end; repairs && first < scenes.length; first = end + 1) {
      for (end = first; scenes[end]?.mode === "repair"; ) end++;
      this.leastSeconds.fill(Math.min(REPAIR_SECONDS / (end - first), EVENT_SECONDS), first, end);
    }
    for (const step of eventsIn.keys()) this.leastSeconds[step] = EVENT_SECONDS;
  }

  secondsAt(step) {
    return Math.max(1 / this.state.speed, this.state.lingers ? this.leastSeconds[step] : 0);
  }

  // Moves the state on for as long as it says that it is playing.
  follow() {
    const { state, episode } = this;
    cancelAnimationFrame(this.nextFrame);
    let [spare, before] = [0, performance.now()];
    const advance = (now) => {
      if (!state.playing) return;
      // A hidden tab gets no frames, and should resume where it was.
      spare += clamp(now - before, 0, 250) / 1000;
      before = now;
      let { step } = state;
      while (step < episode.last && spare >= this.secondsAt(step)) spare -= this.secondsAt(step++);
      const playing = step < episode.last;
      if (step !== state.step || !playing) this.update({ step, playing });
      this.nextFrame = requestAnimationFrame(advance);
    };
    this.nextFrame = requestAnimationFrame(advance);
  }
}
