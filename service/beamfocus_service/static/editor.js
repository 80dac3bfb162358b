// The two drawings in which users are moved and their regions resized.

import { byId, svg } from "./dom.js";
import { elementsOf, ellipseOf, moveTo, positionOf, reshape, usersOf } from "./geometry.js";

// A mapping between metres and one drawing's units.
class View {
  constructor(canvas, center, halfWidth, halfHeight) {
    const { width, height } = canvas.viewBox.baseVal;
    Object.assign(this, { canvas, center, width, height, scale: Math.min(width / halfWidth, height / halfHeight) / 2 });
    if (![...center, this.scale, 1 / this.scale].every(Number.isFinite)) throw new RangeError("nothing to draw");
  }

  place([x, y]) {
    return [this.width / 2 + (x - this.center[0]) * this.scale, this.height / 2 - (y - this.center[1]) * this.scale];
  }

  under(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.canvas.getScreenCTM().inverse());
    const digits = Math.min(12, Math.max(0, Math.ceil(Math.log10(this.scale))));
    return [this.center[0] + (x - this.width / 2) / this.scale, this.center[1] - (y - this.height / 2) / this.scale].map((v) => Number(v.toFixed(digits)));
  }

  grid() {
    const decade = 10 ** Math.floor(Math.log10(70 / this.scale));
    const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => size * this.scale >= 70);
    const parts = [];
    for (let n = -6; n <= 6; n++) {
      const metres = this.center.map((value) => (Math.round(value / step) + n) * step);
      const [[x, y], [xText, yText]] = [this.place(metres), metres.map((value) => `${Number(value.toPrecision(10))} m`)];
      parts.push(svg("path", { class: "grid", d: `M${x} 0V${this.height}M0 ${y}H${this.width}` }));
      if (x > 45 && x < this.width - 45) parts.push(svg("text", { x: x + 3, y: this.height - 5 }, xText));
      if (y > 40 && y < this.height - 22) parts.push(svg("text", { x: 3, y: y - 3 }, yText));
    }
    return parts;
  }

  dot(point, r, attributes) {
    const [cx, cy] = this.place(point);
    return svg("circle", { cx, cy, r, ...attributes });
  }

  ellipse(center, { lengths, angle }) {
    const [[cx, cy], [rx, ry]] = [this.place(center), lengths.map((length) => Math.max(length * this.scale, 0.5))];
    return svg("ellipse", { class: "region", cx, cy, rx, ry, transform: `rotate(${(-angle * 180) / Math.PI} ${cx} ${cy})` });
  }
}

export class Editor {
  // `onEdit` gets the request after each change made by dragging.
  constructor(onEdit) {
    Object.assign(this, { onEdit, selected: 0, drag: null });
    addEventListener("pointermove", (event) => this.drag?.(event));
    for (const ending of ["pointerup", "pointercancel"]) {
      addEventListener(ending, () => {
        if (this.drag) this.show(this.request);
      });
    }
  }

  show(request) {
    Object.assign(this, { request, drag: null });
    try {
      this.elements = elementsOf(request);
      this.arrayCenter = [0, 1].map((axis) => this.elements.reduce((sum, point) => sum + point[axis], 0) / this.elements.length);
      this.users = usersOf(request);
      this.selected = Math.min(this.selected, this.users.length - 1);
      this.frame();
      this.draw();
    } catch {
      byId("overview").replaceChildren(svg("text", { x: 20, y: 30 }, "This request cannot be drawn. Solve it to see why."));
      byId("close-up").replaceChildren();
    }
  }

  // The scales stay fixed during a drag, or the drawing would slide under the pointer.
  frame() {
    const corners = [...this.elements];
    for (const user of this.users) {
      const reach = Math.max(...ellipseOf(user, this.arrayCenter).lengths);
      corners.push(...[-reach, reach].map((shift) => positionOf(user).map((value) => value + shift)));
    }
    const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((axis) => pick(...corners.map((point) => point[axis]))));
    const halves = [0, 1].map((axis) => 0.68 * Math.max(high[axis] - low[axis], 0.1));
    this.overview = new View(byId("overview"), [0, 1].map((axis) => (low[axis] + high[axis]) / 2), ...halves);
    this.closeUpReach = 1.8 * (Math.max(...ellipseOf(this.users[this.selected], this.arrayCenter).lengths) || halves[0] / 50);
  }

  draw() {
    const view = this.overview;
    const parts = [...view.grid(), ...this.elements.map((point) => view.dot(point, 2.5, { class: "element" }))];
    this.users.forEach((user, index) => {
      const center = positionOf(user);
      const [x, y] = view.place(center);
      parts.push(
        view.ellipse(center, ellipseOf(user, this.arrayCenter)),
        view.dot(center, 8, { class: index === this.selected ? "user selected" : "user", onpointerdown: (event) => this.grab(index, event) }),
        svg("text", { class: "name", x: x + 11, y: y - 8 }, String(user.id ?? index)),
      );
    });
    view.canvas.replaceChildren(...parts);
    this.drawCloseUp(this.users[this.selected]);
  }

  drawCloseUp(user) {
    const [center, ellipse] = [positionOf(user), ellipseOf(user, this.arrayCenter)];
    const view = new View(byId("close-up"), center, this.closeUpReach, this.closeUpReach);
    const handles = [0, 1].map((axis) => {
      const [angle, reach] = [ellipse.angle + (axis * Math.PI) / 2, Math.max(ellipse.lengths[axis], 14 / view.scale)];
      const resize = (event) => {
        const [dx, dy] = view.under(event).map((value, i) => value - center[i]);
        ellipse.lengths[axis] = Math.hypot(dx, dy);
        ellipse.angle = Math.atan2(dy, dx) - (axis * Math.PI) / 2;
        reshape(user, ellipse);
        this.edited();
      };
      return view.dot([center[0] + reach * Math.cos(angle), center[1] + reach * Math.sin(angle)], 7, { class: "handle", onpointerdown: () => (this.drag = resize) });
    });
    const size = ellipse.lengths.map((length) => Number(length.toPrecision(3))).join(" × ");
    const title = svg("text", { class: "name", x: 8, y: 20 }, `${user.id ?? this.selected}: semi-axes ${size} m`);
    view.canvas.replaceChildren(...view.grid(), view.ellipse(center, ellipse), view.dot(center, 3, { class: "element" }), ...handles, title);
  }

  grab(index, start) {
    this.selected = index;
    this.frame();
    this.draw();
    let moved = false;
    this.drag = (event) => {
      // A click that only selects must not move the user.
      moved ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 3;
      if (!moved) return;
      moveTo(this.users[index], this.overview.under(event));
      this.edited();
    };
  }

  edited() {
    this.draw();
    this.onEdit(this.request);
  }
}
