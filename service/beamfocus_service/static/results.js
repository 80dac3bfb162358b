// One card for each job, side by side, and the picture of the chosen one.

import { call, explain } from "./api.js";
import { byId, decibels, html, row } from "./dom.js";

let pictured = null;

export function clearResults() {
  pictured = null;
  byId("results").replaceChildren();
  byId("results-pane").hidden = byId("stale").hidden = byId("picture").hidden = true;
}

export class Card {
  constructor(title, onError) {
    this.element = html("article", { class: "card" });
    Object.assign(this, { title, onError });
    byId("results").append(this.element);
    byId("results-pane").hidden = false;
  }

  fill(...children) {
    this.element.replaceChildren(html("h3", {}, this.title), ...children);
  }

  fail(message) {
    this.fill(html("div", { class: "failure" }, message));
  }

  show(job) {
    this.job = job;
    if (job.error) return this.fail(explain(job.error));
    if (!job.result) {
      const best = job.progress?.best_sinr_db;
      return this.fill(html("p", { class: "detail" }, (job.progress?.stage ?? job.status) + (best == null ? "…" : `, ${decibels(best)} so far…`)));
    }
    const { result } = job;
    this.title = result.method;
    const facts = [`${result.worst_case_rate.toFixed(2)} bit/s/Hz`, `${(result.timing.solve_s * 1000).toFixed(1)} ms`];
    if (result.gap_db !== null) facts.push(`within ${decibels(result.gap_db)} of the optimum`);
    if (result.sdr) facts.push(`promised ${decibels(result.sdr.design_sinr_db)}`);
    const button = (label, action) => html("button", { onclick: () => action().catch(this.onError) }, label);
    this.fill(
      html("div", {}, html("span", { class: "guarantee" }, decibels(result.worst_case_sinr_db)), result.holds === "on_average" ? " guaranteed on average" : " guaranteed"),
      html("div", { class: "detail" }, facts.join(" · ")),
      html(
        "table",
        {},
        row("th", "user", "guaranteed", "at estimate", "power"),
        ...result.users.map((user) =>
          row("td", String(user.id), decibels(user.worst_case_sinr_db), decibels(user.nominal_sinr_db), `${((100 * user.power_w) / (result.power_w || 1)).toFixed(0)}%`),
        ),
      ),
      html(
        "div",
        { class: "actions" },
        button("Picture", () => this.showPicture()),
        html("span", { class: "detail" }, "Weights:"),
        ...["npy", "mat", "csv", "iq16", "fc32"].map((format) => button(format, () => this.download(format))),
      ),
      ...result.warnings.map((warning) => html("p", { class: "warning" }, warning.detail)),
    );
  }

  // Files are fetched by script, since a plain link could not carry the API key.
  async file(path) {
    return URL.createObjectURL(await (await call(`jobs/${this.job.id}/${path}`)).blob());
  }

  async download(format) {
    const href = await this.file(`precoders?format=${format}`);
    html("a", { href, download: `precoders-${this.job.result.method}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  async showPicture() {
    pictured = this;
    const [picture, source] = [byId("picture"), await this.file("plot")];
    if (pictured !== this) return URL.revokeObjectURL(source);
    URL.revokeObjectURL(picture.src);
    Object.assign(picture, { src: source, hidden: false });
    for (const card of byId("results").children) card.classList.toggle("pictured", card === this.element);
  }
}
