// This tab's line to the server. Requests go one at a time, so replies come in order.

export class Connection {
  #queue = Promise.resolve();
  #pending = 0;
  #tab;

  constructor() {
    addEventListener("pagehide", (event) => {
      if (this.#tab && !event.persisted) navigator.sendBeacon(`tabs/${this.#tab}/close`);
    });
  }

  /** Runs `job` once all earlier ones have ended, and shows meanwhile that the lab is busy. */
  inTurn(job) {
    const showBusy = (nPending) => document.body.setAttribute("aria-busy", nPending > 0);
    showBusy(++this.#pending);
    const done = this.#queue.then(job).finally(() => showBusy(--this.#pending));
    this.#queue = done.catch(() => {});
    return done;
  }

  /** Sends a file or a message. Throws the server's own words if it refuses. */
  async send(action, content = {}) {
    this.#tab ??= (await (await this.#post("tabs")).json()).tab;
    return this.#post(
      `tabs/${this.#tab}/${action}`,
      content instanceof Blob ? content : JSON.stringify(content),
    );
  }

  async #post(path, body) {
    const response = await fetch(path, { method: "POST", body }).catch(() => {
      throw new Error("The lab does not answer. Is `pspa lab` still running?");
    });
    if (!response.ok) throw new Error((await response.json()).error);
    return response;
  }
}
