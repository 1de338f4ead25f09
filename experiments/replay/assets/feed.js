// The scenes of a run that is still playing, as experiments/replay/serving.py gives them.

const FEED_PAUSE = 200; // Milliseconds.

class Feed {
  count = 0;
  isOver = false;

  // The next scenes' records and the latest facts, once there is anything new.
  async next() {
    for (;;) {
      if (this.hasAsked) await new Promise((wake) => setTimeout(wake, FEED_PAUSE));
      this.hasAsked = true;
      const { records, facts } = await this.ask();
      this.count += records.length;
      this.isOver = facts.isLast;
      if (facts.error) Object.assign(facts, { ending: facts.error, cutShort: true });
      if (records.length || this.isOver) return { records, facts };
    }
  }

  async ask() {
    try {
      const response = await fetch(`scenes/${this.count}`);
      return recordsIn(await response.text());
    } catch {
      return { records: [], facts: { isLast: true, error: "the run is no longer served" } };
    }
  }
}
