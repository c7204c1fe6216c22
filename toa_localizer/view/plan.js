// The site from above, on a canvas that can be dragged, pinched and scrolled.

const CHI2_95 = 5.991;
const TAG = "#1559c4";
const GREY = "#6b7280";
const MOST_LABELS = 40; // tags in view, beyond which only the chosen one is named
const TAP = 6; // pixels that a finger may move and still choose
const REACH = 24; // pixels from which it does

// Each state has a sign as well as a colour.
export function look(state) {
  if (state === "ok") return { colour: "#157f3b", sign: "\u25b2" };
  if (state === "dead") return { colour: "#b3261e", sign: "\u2716" };
  if (state === "silent" || state === "never heard") return { colour: GREY, sign: "\u25b3" };
  return { colour: "#b25e00", sign: "\u25c6" };
}

// The half axes of a tag's 95% ellipse in metres, and the angle of the longer one.
export function ellipse({ cov_xx: xx, cov_xy: xy, cov_yy: yy }) {
  const spread = Math.hypot((xx - yy) / 2, xy);
  const axis = (sign) => Math.sqrt(CHI2_95 * Math.max((xx + yy) / 2 + sign * spread, 0));
  return { long: axis(1), short: axis(-1), angle: Math.atan2(2 * xy, xx - yy) / 2 };
}

export class Plan {
  scene = { anchors: [], tags: [], trails: new Map(), links: [], chosen: null };
  floorPlan = null; // its image, and the matrix from its pixels to metres
  #view = null; // the middle in metres, and pixels a metre. It follows the site until it is moved.
  #isMoved = false;
  #pointers = new Map();
  #dragged = 0;

  constructor(canvas, choose) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-Math.sign(event.deltaY) / 5), [event.offsetX, event.offsetY]);
    };
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      if (!this.#pointers.size) this.#dragged = 0;
      this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointermove = (event) => this.#drag(event);
    canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointerup = (event) => {
      this.#pointers.delete(event.pointerId);
      if (this.#view && this.#dragged < TAP) choose(this.#tagAt(event.offsetX, event.offsetY));
    };
  }

  fit() {
    this.#isMoved = false;
    this.draw();
  }

  zoom(factor, [x, y] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2]) {
    if (!this.#view) return;
    const before = this.#metres(x, y);
    this.#view.scale = Math.min(Math.max(this.#view.scale * factor, 0.01), 2000);
    const after = this.#metres(x, y);
    this.#view.x += before.x - after.x;
    this.#view.y += before.y - after.y;
    this.#isMoved = true;
    this.draw();
  }

  draw() {
    const { canvas, pen, scene } = this;
    if (!scene.anchors.length || !canvas.clientWidth || !canvas.clientHeight) return;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    if (!this.#isMoved) this.#view = this.#whole();
    if (this.floorPlan) this.#drawFloorPlan();
    this.#drawGrid();
    const tags = scene.tags.filter((tag) => this.#isInView(tag));
    for (const tag of scene.tags) if (tag.id === scene.chosen) this.#drawRanges(tag);
    tags.sort((a, b) => (a.id === scene.chosen) - (b.id === scene.chosen)); // the chosen one on top
    for (const tag of tags) this.#drawTag(tag, tags.length <= MOST_LABELS);
    for (const anchor of scene.anchors) this.#drawAnchor(anchor);
  }

  #whole() {
    const span = (axis) => {
      const values = this.scene.anchors.map((anchor) => anchor[axis]);
      return [Math.min(...values), Math.max(...values)];
    };
    const [[left, right], [bottom, top]] = [span("x"), span("y")];
    const across = (0.8 * this.canvas.clientWidth) / Math.max(right - left, 1);
    const up = (0.75 * this.canvas.clientHeight) / Math.max(top - bottom, 1);
    return { x: (left + right) / 2, y: (bottom + top) / 2, scale: Math.min(across, up) };
  }

  #pixels({ x, y }) {
    const view = this.#view;
    return [
      this.canvas.clientWidth / 2 + (x - view.x) * view.scale,
      this.canvas.clientHeight / 2 - (y - view.y) * view.scale,
    ];
  }

  #metres(x, y) {
    const view = this.#view;
    return {
      x: view.x + (x - this.canvas.clientWidth / 2) / view.scale,
      y: view.y - (y - this.canvas.clientHeight / 2) / view.scale,
    };
  }

  #isInView(place) {
    const [x, y] = this.#pixels(place);
    return x > 0 && y > 0 && x < this.canvas.clientWidth && y < this.canvas.clientHeight;
  }

  #tagAt(x, y) {
    const distance = (tag) => Math.hypot(...this.#pixels(tag).map((at, k) => at - [x, y][k]));
    const near = this.scene.tags.filter((tag) => distance(tag) < REACH);
    return near.sort((a, b) => distance(a) - distance(b))[0]?.id ?? null;
  }

  #drag(event) {
    const last = this.#pointers.get(event.pointerId);
    if (!last || !this.#view) return;
    const now = [event.offsetX, event.offsetY];
    const other = [...this.#pointers.values()].find((point) => point !== last);
    this.#pointers.set(event.pointerId, now);
    this.#dragged += Math.hypot(now[0] - last[0], now[1] - last[1]);
    if (other) {
      const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1;
      this.zoom(gap(now) / gap(last), other);
    } else if (this.#dragged >= TAP) {
      this.#view.x -= (now[0] - last[0]) / this.#view.scale;
      this.#view.y += (now[1] - last[1]) / this.#view.scale;
      this.#isMoved = true;
      this.draw();
    }
  }

  #line(points, colour, width = 1) {
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...point);
    this.pen.strokeStyle = colour;
    this.pen.lineWidth = width;
    this.pen.stroke();
  }

  #label(text, x, y, colour) {
    const short = text.length > 28 ? text.slice(0, 27) + "\u2026" : text;
    const left = Math.min(x, this.canvas.clientWidth - this.pen.measureText(short).width - 2);
    this.pen.lineWidth = 3;
    this.pen.lineJoin = "round";
    this.pen.strokeStyle = "white";
    this.pen.strokeText(short, left, y);
    this.pen.fillStyle = colour;
    this.pen.fillText(short, left, y);
  }

  #drawFloorPlan() {
    const [[a, c, x], [b, d, y]] = this.floorPlan.matrix;
    const { pen } = this;
    const { scale } = this.#view;
    pen.save();
    pen.transform(a * scale, -b * scale, c * scale, -d * scale, ...this.#pixels({ x, y }));
    pen.globalAlpha = 0.45;
    pen.imageSmoothingEnabled = Math.hypot(a, b) * scale < 1;
    pen.drawImage(this.floorPlan.image, 0, 0);
    pen.restore();
  }

  #drawGrid() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const least = 70 / this.#view.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
    const [low, high] = [this.#metres(0, height), this.#metres(width, 0)];
    const name = (metres) => `${Number(metres.toFixed(2))} m`;
    for (let x = Math.ceil(low.x / step) * step; x < high.x; x += step) {
      const [at] = this.#pixels({ x, y: 0 });
      this.#line([[at, 0], [at, height]], "#0000001a");
      this.#label(name(x), at + 3, height - 4, GREY);
    }
    for (let y = Math.ceil(low.y / step) * step; y < high.y; y += step) {
      const [, at] = this.#pixels({ x: 0, y });
      this.#line([[0, at], [width, at]], "#0000001a");
      this.#label(name(y), 3, at - 3, GREY);
    }
  }

  // From each anchor towards the tag, and past it by the residual. A faulty one is dashed.
  #drawRanges(tag) {
    for (const link of this.scene.links) {
      const anchor = this.scene.anchors.find((own) => own.anchor === link.anchor);
      if (!anchor) continue;
      const share = 1 + (link.residual ?? 0) / (Math.hypot(tag.x - anchor.x, tag.y - anchor.y) || 1);
      const end = { x: anchor.x + share * (tag.x - anchor.x), y: anchor.y + share * (tag.y - anchor.y) };
      this.pen.setLineDash(link.state === "ok" ? [] : [6, 4]);
      this.#line([this.#pixels(anchor), this.#pixels(end)], look(link.state).colour);
    }
    this.pen.setLineDash([]);
  }

  #drawTag(tag, isNamed) {
    const { pen } = this;
    const [x, y] = this.#pixels(tag);
    const isChosen = tag.id === this.scene.chosen;
    const colour = tag.isSilent ? GREY : TAG;
    const { long, short, angle } = ellipse(tag);
    const trail = this.scene.trails.get(tag.id) ?? [];
    this.#line(trail.map((place) => this.#pixels(place)), colour + "66", 1.5);
    pen.beginPath();
    pen.ellipse(x, y, long * this.#view.scale, short * this.#view.scale, -angle, 0, 2 * Math.PI);
    pen.fillStyle = colour + "22";
    pen.fill();
    pen.lineWidth = 1;
    pen.stroke();
    if (tag.yaw !== null) {
      this.#line([[x, y], [x + 18 * Math.cos(tag.yaw), y - 18 * Math.sin(tag.yaw)]], colour, 2.5);
    }
    pen.beginPath();
    pen.arc(x, y, isChosen ? 6 : 3.5, 0, 2 * Math.PI);
    pen.fillStyle = tag.isSilent ? "white" : colour;
    pen.strokeStyle = colour;
    pen.fill();
    pen.stroke();
    if (isNamed || isChosen) this.#label(tag.name + (tag.isSilent ? " silent" : ""), x + 8, y + 16, colour);
  }

  #drawAnchor(anchor) {
    const [x, y] = this.#pixels(anchor);
    const { colour, sign } = look(anchor.state);
    this.pen.save();
    this.pen.font = "18px system-ui, sans-serif";
    this.pen.textAlign = "center";
    this.pen.textBaseline = "middle";
    this.pen.fillStyle = colour;
    this.pen.fillText(sign, x, y);
    this.pen.restore();
    if (!this.#isInView(anchor)) return;
    this.#label(anchor.anchor + (anchor.state === "ok" ? "" : ` ${anchor.state}`), x + 9, y - 9, colour);
  }
}
