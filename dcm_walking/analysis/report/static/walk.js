// The report's data, and the animation of the walk. It needs no library, so it shows while Plotly loads.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const COLOUR = {
  nominal: "#f28c1a", adapted: "#1aa659", unchanged: "#8a929e", push: "#d22c2c",
  dcm: "#1f62e0", zmp: "#a348c9", ink: "#1d2430", left: "#0f9aa8", right: "#a8742c",
};

function floats(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

const series = Object.fromEntries(Object.entries(data.series).map(([name, text]) => [name, floats(text)]));

// The index of the first of the sorted `times` that is not before `time`, or the last index.
function indexAt(times, time) {
  let low = 0, high = times.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

function soleCorners([x, y, yaw], z = 0) {
  const [length, width] = data.halfSole, cos = Math.cos(yaw), sin = Math.sin(yaw);
  return [[1, 1], [-1, 1], [-1, -1], [1, -1]].map(([a, b]) =>
    [x + a * length * cos - b * width * sin, y + a * length * sin + b * width * cos, z]);
}

// The odd corners of a box are those of its top.
function groundAt(x, y) {
  return data.boxes.reduce((height, [, origin, , left, , ahead]) => {
    const [u, v] = [ahead, left].map(([ex, ey]) => {
      const [dx, dy] = [ex - origin[0], ey - origin[1]];
      return ((x - origin[0]) * dx + (y - origin[1]) * dy) / (dx * dx + dy * dy);
    });
    return Math.min(u, v, 1 - u, 1 - v) < 0 ? height : Math.max(height, origin[2] + u * (ahead[2] - origin[2]));
  }, data.floor);
}

function animate(figure) {
  const section = document.getElementById("walk"), canvas = section.querySelector("canvas");
  const [play, seek, clock, rate] = ["play", "seek", "clock", "rate"].map(id => document.getElementById(id));
  const pen = canvas.getContext("2d"), size = data.size;
  const times = floats(figure.time), points = floats(figure.points), stride = points.length / times.length;
  const start = times[0], end = times[times.length - 1];
  const view = { azimuth: figure.heading - 0.75, elevation: 0.38 };
  let now = start, playing = !matchMedia("(prefers-reduced-motion: reduce)").matches, stale = true, visible = true;
  let project;

  function poseAt(time) {
    const next = indexAt(times, time), before = Math.max(next - 1, 0);
    const share = next > before ? Math.min((time - times[before]) / (times[next] - times[before]), 1) : 0;
    const value = i => (1 - share) * points[before * stride + i] + share * points[next * stride + i];
    return Array.from({ length: stride / 3 }, (_, i) => [value(3 * i), value(3 * i + 1), value(3 * i + 2)]);
  }

  // The mean place of the pelvis around now, so that the camera does not sway with it.
  function focus() {
    const centre = [0, 0, -points[2]];  // its height counts from that at the start
    for (let i = -8; i <= 8; i++) {
      const at = indexAt(times, now + i * 0.125) * stride;
      const before = Math.max(at - stride, 0), [t0, t1] = [times[before / stride], times[at / stride]];
      const share = t1 > t0 ? Math.min((now + i * 0.125 - t0) / (t1 - t0), 1) : 0;
      for (const k of [0, 1, 2]) centre[k] += ((1 - share) * points[before + k] + share * points[at + k]) / 17;
    }
    return centre;
  }

  // Returns a function from a point in the world to [x, y, pixels for a metre] on the canvas.
  function camera([cx, cy, cz], width, height) {
    const [ca, sa, ce, se] = [view.azimuth, view.elevation].flatMap(angle => [Math.cos(angle), Math.sin(angle)]);
    return ([x, y, z = groundAt(x, y)]) => {
      const toward = (x - cx) * ca + (y - cy) * sa, across = (y - cy) * ca - (x - cx) * sa, up = z - cz - 0.72 * size;
      const scale = 4.1 * height / Math.max(12 * size - toward * ce - up * se, size);
      return [width / 2 + scale * across, height / 2 - scale * (up * ce - toward * se), scale];
    };
  }

  function trace(path) {
    pen.beginPath();
    for (const point of path) pen.lineTo(...project(point).slice(0, 2));
  }

  function line(path, colour, width) {
    trace(path);
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.stroke();
  }

  // Of each box, the faces that look at the camera: their corners then run anticlockwise on the canvas.
  function drawBoxes() {
    const faces = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [1, 5, 7, 3]];
    for (const corners of data.boxes) {
      faces.forEach((face, index) => {
        const outline = face.map(i => corners[i]), shown = outline.map(project);
        const area = shown.reduce((sum, [x, y], i) => sum + x * shown[(i + 1) % 4][1] - y * shown[(i + 1) % 4][0], 0);
        if (area >= 0) return;
        trace(outline);
        pen.fillStyle = ["#cfc6b3", "#cfc6b3", "#dcd4c3", "#dcd4c3", "#f0ebe0"][index];
        pen.fill();
        line([...outline, outline[0]], "#b9af9a", 1);
      });
    }
  }

  function drawFloor(centre) {
    const tile = 0.25, reach = 4.5 * size;
    for (const k of [0, 1]) {
      for (let at = Math.ceil((centre[k] - reach) / tile) * tile; at < centre[k] + reach; at += tile) {
        const half = Math.sqrt(Math.max(reach ** 2 - (at - centre[k]) ** 2, 0));
        line([-half, half].map(end => k ? [centre[0] + end, at, data.floor] : [at, centre[1] + end, data.floor]), "#dde2e9", 1);
      }
    }
    drawBoxes();
    const print = (pose, z, colour) => { trace(soleCorners(pose, z)); pen.fillStyle = colour; pen.fill(); };
    for (const step of data.steps.filter(step => step.liftOff <= now).slice(-24)) {
      if (step.changed) print(step.nominal, step.z, COLOUR.nominal + "cc");
      print(step.adapted, step.z, step.changed ? COLOUR.adapted + "dd" : COLOUR.unchanged + "77");
    }
  }

  function drawDcm() {
    const last = indexAt(series.time, now), trail = [];
    for (let i = indexAt(series.time, now - 2); i <= last; i++) trail.push([series.dcm_x[i], series.dcm_y[i]]);
    line(trail, COLOUR.dcm, 2);
    line([trail.at(-1), trail.at(-1).map(value => value + 1e-4)], COLOUR.dcm, 9);
  }

  function drawRobot(pose) {
    const bones = figure.bones.map(([a, b, radius, side]) => ({
      ends: [pose[a], pose[b].map(value => value + 1e-4)], radius, side,
      scale: (project(pose[a])[2] + project(pose[b])[2]) / 2,
    }));
    const level = Math.min(...figure.soles.flat().map(i => pose[i][2]));
    const shadow = ([x, y, z]) => [x - 0.25 * (z - level), y + 0.35 * (z - level), level];
    pen.beginPath();
    for (const { ends } of bones) {
      pen.moveTo(...project(shadow(ends[0])).slice(0, 2));
      pen.lineTo(...project(shadow(ends[1])).slice(0, 2));
    }
    pen.strokeStyle = "#1d24301a";
    pen.lineWidth = 0.09 * size * bones[0].scale;
    pen.stroke();
    const soles = figure.soles.map((corners, side) => ({
      corners: corners.map(i => pose[i]), side: side + 1, scale: Math.min(...corners.map(i => project(pose[i])[2])) - 5,
    }));
    for (const part of [...soles, ...bones].sort((a, b) => a.scale - b.scale)) {
      const colour = ["#566175", COLOUR.left, COLOUR.right, "#8d98ab"][part.side];
      if (part.corners) {
        line([...part.corners, part.corners[0]], pen.fillStyle = colour, 4);
        pen.fill();
      } else {
        line(part.ends, colour, 2 * part.radius * part.scale);
      }
    }
  }

  function drawPush(push, pelvis) {
    const strength = Math.hypot(...push.force), back = reach => pelvis.map((v, i) => v - reach * size * push.force[i] / strength);
    const [[x0, y0], [x1, y1]] = [project(back(1.2)), project(back(0.25))], angle = Math.atan2(y1 - y0, x1 - x0);
    pen.save();
    pen.globalAlpha = Math.min(1, 3 * (push.time + push.duration + 0.8 - now));
    pen.fillStyle = COLOUR.push;
    pen.font = "600 15px system-ui, sans-serif";
    pen.textAlign = "center";
    pen.fillText(push.label, x0, y0 - 14);
    pen.translate(x1, y1);
    pen.rotate(angle);
    const length = Math.max(Math.hypot(x1 - x0, y1 - y0), 24);
    pen.beginPath();
    for (const [x, y] of [[0, 0], [-20, 11], [-20, 4], [-length, 4], [-length, -4], [-20, -4], [-20, -11]]) pen.lineTo(x, y);
    pen.fill();
    pen.restore();
  }

  function draw() {
    const { clientWidth: width, clientHeight: height } = canvas, centre = focus(), pose = poseAt(now);
    const pixels = [width, height].map(length => Math.round(length * devicePixelRatio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.lineCap = pen.lineJoin = "round";
    project = camera(centre, width, height);
    drawFloor(centre);
    drawDcm();
    drawRobot(pose);
    for (const push of data.pushes) {
      if (push.time <= now && now < push.time + push.duration + 0.8) drawPush(push, pose[0]);
    }
    seek.value = now;
    clock.textContent = `${now.toFixed(2)} s`;
    play.textContent = playing ? "Pause" : "Play";
  }

  let earlier = performance.now();
  function frame(moment) {
    const moves = playing && visible && document.body.dataset.ready;  // until then, the plots need the time
    if (moves) {
      now += Math.min(Math.max(moment - earlier, 0) / 1000, 0.1) * rate.value;
      if (now > end + 1) now = start;
    }
    if (stale || (moves && now <= end)) draw();
    [earlier, stale] = [moment, false];
    requestAnimationFrame(frame);
  }

  function goTo(time, plays) {
    [now, playing, stale] = [Math.min(Math.max(time, start), end), plays, true];
  }

  section.hidden = false;
  [seek.min, seek.max] = [start, end];
  seek.oninput = () => goTo(Number(seek.value), false);
  play.onclick = () => goTo(now, !playing);
  canvas.onpointerdown = event => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = event => {
    if (!event.buttons) return;
    view.azimuth -= event.movementX / 150;
    view.elevation = Math.min(Math.max(view.elevation + event.movementY / 200, 0.02), 1.55);
    stale = true;
  };
  addEventListener("resize", () => { stale = true; });
  new IntersectionObserver(entries => { visible = entries.at(-1).isIntersecting; }).observe(canvas);
  for (const push of data.pushes) {
    const mark = seek.parentNode.appendChild(document.createElement("i"));
    mark.style.left = `calc(7px + (100% - 16px) * ${(push.time - start) / (end - start || 1)})`;
  }
  document.addEventListener("click", event => {
    const row = event.target.closest("[data-time]");
    if (!row) return;
    goTo(row.dataset.time - 0.5, true);
    section.scrollIntoView({ behavior: "smooth", block: "center" });
  });
  requestAnimationFrame(frame);
}

if (data.figure) animate(data.figure);
