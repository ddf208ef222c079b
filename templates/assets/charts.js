// Draws each figure.chart from the JSON inside it; forecaster/reports/charts.py describes that.
"use strict";
(() => {
  // Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
  const COLOURS = {
    blue: "#0072b2", orange: "#e69f00", green: "#009e73", red: "#d55e00",
    purple: "#cc79a7", sky: "#56b4e9", ink: "#1b2530", grey: "#98a3ae",
  };
  const DASHES = { dash: "6 3", dot: "2 3", dashdot: "6 2 2 2" };
  const DAY = 86400000;
  const HEADROOM = 2.2;
  // For a log axis that spans at least so many powers of ten, the ticks within each.
  const LOG_STEPS = [
    [1.2, [1, 2, 5]], [0.6, [1, 1.5, 2, 3, 5, 7]], [0.3, [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9]],
    [0, [1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3.2, 3.6, 4, 4.5, 5, 5.5, 6, 7, 8, 9]],
  ];
  const MOST_BUTTONS = 5;

  const isoDate = (days) => new Date(days * DAY).toISOString().slice(0, 10);
  // Plotly reads tags and entities in every label.
  const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const colourOf = (layer) => COLOURS[layer.colour || "blue"];
  const faint = (colour, alpha) => `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))},${alpha})`;

  function element(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  // A month is dated by its last day, where it would stand over the next month's name.
  const drawnAt = (day, spec) => (spec.by_month ? `${day.slice(0, 8)}15` : day);

  function positions(layer, spec) {
    if (layer.x) return layer.x.map((x) => (typeof x === "string" ? plain(x) : x));
    return (layer.days || layer.y[0].map((_, index) => layer.first + index * layer.step)).map((days) => drawnAt(isoDate(days), spec));
  }

  function shownLayers(spec, chosen, anyOption) {
    const from = chosen.Span === "Recent" ? spec.recent : null;
    return spec.layers
      .filter((layer) => Object.entries(layer.when || {}).every(([choice, option]) => choice === anyOption || chosen[choice] === option))
      .map((layer) => {
        const x = positions(layer, spec);
        const kept = (_, index) => !from || x[index] >= from;
        return { ...layer, dated: !layer.x, x: x.filter(kept), y: layer.y.map((row) => row.filter(kept)) };
      })
      .filter((layer) => layer.x.length);
  }

  function label(value, spec) {
    if (value === null) return "–";
    if (value < spec.limit) return `under ${label(spec.limit, spec)}`;
    if (spec.percent) return value.toLocaleString("en", { style: "percent", maximumFractionDigits: 1 });
    return value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
  }

  function bandTraces(layer, row, common) {
    const [lower, upper] = [layer.y[row], layer.y[row + 1]];
    const colour = faint(colourOf(layer), row === 1 ? 0.16 : 0.28);
    const edge = { ...common, mode: "lines", hoverinfo: "skip" };
    // A fill would bridge a gap, so each unbroken stretch gets its own; a lone point gets a bar.
    const stretches = [[]];
    layer.x.forEach((_, at) => (lower[at] === null || upper[at] === null ? stretches.push([]) : stretches.at(-1).push(at)));
    return stretches.filter((stretch) => stretch.length).flatMap((stretch) => {
      const [x, low, high] = [layer.x, lower, upper].map((values) => stretch.map((at) => values[at]));
      if (x.length === 1) return [{ ...edge, x: [x[0], x[0]], y: [low[0], high[0]], line: { width: 9, color: colour } }];
      const unseen = { ...edge, x, line: { width: 0 } };
      return [{ ...unseen, y: low }, { ...unseen, y: high, fill: "tonexty", fillcolor: colour }];
    });
  }

  function traces(layer, spec) {
    const color = colourOf(layer);
    const common = { name: plain(layer.name), yaxis: layer.right ? "y2" : "y" };
    const [y, lower, upper] = layer.y;
    const bounds = (at) => (lower && lower[at] !== null ? ` (${label(lower[at], spec)} to ${label(upper[at], spec)})` : "");
    const text = y.map((value, at) => label(value, spec) + bounds(at) + (layer.notes ? ` (${plain(layer.notes[at])})` : ""));
    const main = { ...common, x: layer.x, y, hovertext: text, ...(layer.is_silent ? { hoverinfo: "skip" } : { hovertemplate: "%{hovertext}" }) };
    // Plotly gives a lone bar on a date axis the width of a millisecond.
    if (layer.dated && y.length === 1) main.width = (spec.by_month ? 25 : 1) * DAY;
    if (layer.kind === "bars") return [{ ...main, type: "bar", marker: { color: faint(color, 0.55) } }];
    if (layer.kind === "stacked") {
      const pattern = { shape: layer.pattern || "", fgcolor: "#fff", bgcolor: color, size: 6 };
      return [{ ...main, type: "bar", marker: { color, pattern, line: { color: "#fff", width: 0.5 } } }];
    }
    if (layer.kind === "points") {
      const size = layer.symbol ? 9 : y.length > 60 ? 4 : 6;
      return [{ ...main, mode: "markers", marker: { color, size, symbol: layer.symbol || "circle", line: { color, width: layer.symbol ? 2 : 0 } } }];
    }
    const alone = (at) => (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null;
    const marker = { color, size: y.map((_, at) => ((y.length <= 14 && !layer.plain) || alone(at) ? 6 : 0)), opacity: 1, line: { width: 0 } };
    const bands = [1, 3].filter((row) => layer.y[row]).flatMap((row) => bandTraces(layer, row, common));
    return [...bands, { ...main, mode: "lines+markers", marker, line: { color, width: layer.width || 2, dash: layer.dash || "solid" } }];
  }

  // A very wide 95% band may run off the chart, which would otherwise flatten all else.
  function yRange(spec, layers, log) {
    const left = layers.filter((layer) => !layer.right);
    const values = (rows, own = left) => own.flatMap((layer) => rows.flatMap((row) => layer.y[row] || [])).filter((value) => value !== null && (!log || value > 0));
    const level = spec.level === undefined ? [] : [spec.level];
    const [core, all] = [[...values([0], left.filter((layer) => !layer.may_run_off)), ...level], [...values([0, 1, 2]), ...level]];
    if (!core.length || left.some((layer) => layer.kind === "stacked")) return undefined;
    const [most, least] = [(list) => list.reduce((a, b) => Math.max(a, b)), (list) => list.reduce((a, b) => Math.min(a, b))];
    if (log) return [Math.log10(Math.max(least(all), least(core) / 10)) - 0.08, Math.log10(Math.min(most(all), most(core) * 10)) + 0.08];
    const [low, high] = spec.y_range || [null, null];
    const top = high ?? ((most(core) > 0 ? Math.min(most(all), HEADROOM * most(core)) : most(all)) || 1);
    const bottom = low ?? Math.min(0, least(core));
    return [bottom - (bottom ? 0.03 : 0.015) * (top - bottom), top + 0.05 * (top - bottom)];
  }

  function xAxis(spec, layers, width) {
    const axis = { title: { text: plain(spec.x_title || ""), standoff: 8 }, showgrid: false, zeroline: false, showline: true, linecolor: "#98a3ae", ticks: "outside", tickcolor: "#98a3ae", fixedrange: true };
    const all = [...new Set(layers.flatMap((layer) => layer.x))];
    if (!layers.some((layer) => layer.dated)) {
      if (typeof all[0] === "string") return { ...axis, type: "category", automargin: true };
      return { ...axis, type: "linear", tickvals: all.length <= 14 ? all : undefined };
    }
    all.sort();
    const days = (Date.parse(all.at(-1)) - Date.parse(all[0])) / DAY;
    const nticks = Math.max(4, Math.floor(width / 85));
    const dated = { ...axis, type: "date", tickangle: 0 };
    if (spec.by_month) {
      const months = [1, 2, 3, 6, 12, 24].find((length) => days / 30 / length <= nticks) || 48;
      const range = days ? undefined : [-45, 45].map((shift) => isoDate(Date.parse(all[0]) / DAY + shift));
      return { ...dated, range, tick0: "2000-01-15", dtick: `M${months}`, hoverformat: "%B %Y", tickformat: "%b\n%Y" };
    }
    // Ticks fall on the weekday of the data, so that a week's total stands over its own date.
    const step = [1, 2, 7, 14, 28, 56].find((length) => days / length <= nticks);
    const ticks = all.length <= 4 ? { tickvals: all } : step && days <= 240 ? { tick0: all.at(-1), dtick: step * DAY } : { nticks };
    const range = days ? undefined : [-4, 4].map((shift) => isoDate(Date.parse(all[0]) / DAY + shift));
    return { ...dated, ...ticks, range, hoverformat: "%a %-d %b %Y", tickformat: days > 240 ? "%b\n%Y" : "%-d %b\n%Y" };
  }

  function layout(spec, chosen, plot) {
    // The axes stand still while a slider moves.
    const layers = shownLayers(spec, chosen, spec.slider?.choice);
    const log = chosen.Scale ? chosen.Scale === "Log" : Boolean(spec.log) || layers.some((layer) => layer.log);
    const range = yRange(spec, layers, log);
    const yAxis = (title) => ({ title: { text: plain(title || ""), standoff: 6 }, ticklabelstandoff: 4, gridcolor: "#e8ecf0", zerolinecolor: "#c9d1d9", fixedrange: true, rangemode: "tozero", exponentformat: "SI", minexponent: 4, separatethousands: true });
    const rule = { type: "line", line: { color: "#5a6673", width: 1, dash: "dot" } };
    const marks = spec.marks || [];
    const hasRight = layers.some((layer) => layer.right);
    const result = {
      width: plot.clientWidth, height: plot.clientHeight,
      margin: { l: spec.y_title ? 70 : 52, r: hasRight ? 66 : 20, t: marks.length ? 20 : 8, b: spec.x_title ? 48 : 40 },
      font: { family: getComputedStyle(plot).fontFamily, size: 12, color: "#44505c" },
      paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false, dragmode: false, hovermode: "x unified", hoverdistance: 60, hoverlabel: { bgcolor: "#fff", namelength: 32 },
      barmode: layers.some((layer) => layer.kind === "stacked") ? "stack" : "group", bargap: 0.15,
      xaxis: xAxis(spec, layers, plot.clientWidth),
      yaxis: { ...yAxis(spec.y_title), type: log ? "log" : "linear", range, tickformat: spec.percent ? ".0%" : undefined },
      shapes: marks.map(([x]) => ({ ...rule, x0: x, x1: x, yref: "paper", y0: 0, y1: 1 })),
      annotations: marks.map(([x, text], index) => ({ x, text: plain(text), yref: "paper", y: 1, yanchor: "bottom", yshift: -14 * (index % 3), showarrow: false, bgcolor: "rgba(255,255,255,.8)" })),
    };
    if (spec.slider) result.xaxis.range = paddedSpan(layers);
    if (spec.limit && !log) result.shapes.push({ type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, y0: 0, y1: spec.limit, fillcolor: "#f4f6f8", line: { width: 0 } });
    if (log && range) Object.assign(result.yaxis, logTicks(range, spec));
    if (spec.level !== undefined) result.shapes.push({ ...rule, line: { ...rule.line, dash: "dash" }, xref: "paper", x0: 0, x1: 1, y0: spec.level, y1: spec.level });
    if (hasRight) result.yaxis2 = { ...yAxis(spec.right_title), overlaying: "y", side: "right", showgrid: false, tickmode: "auto" };
    return result;
  }

  function paddedSpan(layers) {
    const days = layers.flatMap((layer) => layer.x.map((x) => Date.parse(x) / DAY));
    const [first, last] = [Math.min(...days), Math.max(...days)];
    return [first - 1 - (last - first) / 50, last + 1 + (last - first) / 50].map(isoDate);
  }

  // Plotly labels the ticks between powers of ten with a bare digit, which reads as a value.
  function logTicks([low, high], spec) {
    if (high - low > 3) return { dtick: Math.ceil((high - low) / 7) };
    const [, steps] = LOG_STEPS.find(([powers]) => high - low >= powers);
    const tickvals = [0, 1, 2, 3, 4].flatMap((power) => steps.map((step) => step * 10 ** (Math.floor(low) + power)));
    return { tickvals, ticktext: tickvals.map((value) => (value < 1e4 ? label(value, spec) : value.toLocaleString("en", { notation: "compact" }))) };
  }

  function swatch(layer) {
    const colour = colourOf(layer);
    const stroke = `<path d="M0 6H24" stroke="${colour}" stroke-width="${layer.width || 2}" stroke-dasharray="${DASHES[layer.dash] || ""}"/>`;
    const block = (alpha) => `<rect width="24" height="12" fill="${faint(colour, alpha)}"/>`;
    const hatch = layer.pattern ? '<path d="M0 12L12 0M6 12L18 0M12 12L24 0" stroke="#fff"/>' : "";
    const point = layer.symbol === "x-thin" ? `<path d="M8 2l8 8M16 2l-8 8" stroke="${colour}" stroke-width="2"/>`
      : `<circle cx="12" cy="6" r="${layer.symbol ? 4 : 2}" stroke="${colour}" stroke-width="2" fill="${/open/.test(layer.symbol) ? "none" : colour}"/>`;
    const shapes = { line: stroke, fan: block(0.2) + stroke, bars: block(0.55), stacked: block(1) + hatch, points: point };
    return `<svg width="24" height="12" aria-hidden="true">${shapes[layer.kind]}</svg>`;
  }

  function addButtons(parent, choice, options, choose, number) {
    const group = element(parent, "div", { role: "radiogroup", ariaLabel: choice });
    element(group, "span", { textContent: choice, ariaHidden: "true" });
    for (const option of options) {
      const button = element(group, "label");
      element(button, "input", { type: "radio", name: `${choice}-${number}`, value: option, checked: option === options[0], onchange: () => choose(option) });
      element(button, "span", { textContent: option });
    }
  }

  function addList(parent, choice, options, choose) {
    const group = element(parent, "div");
    element(group, "span", { textContent: choice, ariaHidden: "true" });
    const list = element(group, "select", { ariaLabel: choice, onchange: () => choose(options[list.selectedIndex]) });
    for (const option of options) list.add(new Option(option));
  }

  function addSlider(parent, { choice, notes, first }, options, choose) {
    const group = element(parent, "div", { className: "slider" });
    const input = element(group, "input", { type: "range", min: 0, max: options.length - 1, value: first, ariaLabel: choice });
    const readout = element(group, "span", { ariaHidden: "true" });
    const describe = () => (input.ariaValueText = readout.textContent = `${choice} ${options[input.value]}: ${notes[input.value]}`);
    input.oninput = () => { describe(); choose(options[input.value]); };
    describe();
  }

  function addChoices(figure, spec, number, chosen, draw) {
    const choices = { ...spec.choices };
    if (spec.recent) choices.Span = ["Recent", "Longer"];
    if (spec.scalable) choices.Scale = spec.log ? ["Log", "Linear"] : ["Linear", "Log"];
    const row = element(figure, "div", { className: "choices" });
    for (const [choice, options] of Object.entries(choices)) {
      const isSlider = choice === spec.slider?.choice;
      const choose = (option) => { chosen[choice] = option; draw(); };
      chosen[choice] = options[isSlider ? spec.slider.first : 0];
      if (options.length < 2) continue;
      if (isSlider) addSlider(row, spec.slider, options, choose);
      else (options.length > MOST_BUTTONS ? addList : addButtons)(row, choice, options, choose, number);
    }
  }

  function prepare(figure, number) {
    if (figure.querySelector(".plot")) return;
    const spec = JSON.parse(figure.querySelector("script").textContent);
    const chosen = {};
    addChoices(figure, spec, number, chosen, draw);
    const plot = element(figure, "div", { className: "plot", role: "img", ariaLabel: `Chart: ${spec.title}` });
    const legend = element(figure, "ul", { className: "legend" });
    let drawnWidth = 0;

    function draw() {
      drawnWidth = plot.clientWidth;
      const layers = shownLayers(spec, chosen);
      Plotly.react(plot, layers.flatMap((layer) => traces(layer, spec)), layout(spec, chosen, plot), { displayModeBar: false });
      // With a view box the drawing shrinks to the paper, for which no script gets to redraw it.
      for (const svg of plot.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${drawnWidth} ${plot.clientHeight}`);
      const named = new Map(layers.map((layer) => [layer.name, layer]));
      legend.replaceChildren();
      if (named.size > 1) for (const [name, layer] of named) element(legend, "li", { innerHTML: swatch(layer) }).append(name);
      if (!layers.length) element(legend, "li", { textContent: "Nothing to show for this choice." });
    }

    const refresh = () => plot.checkVisibility() && plot.clientWidth && plot.clientWidth !== drawnWidth && draw();
    // One at a time, so that the page answers while the later charts are drawn.
    new ResizeObserver(() => setTimeout(refresh)).observe(plot);
    addEventListener("beforeprint", refresh);
    figure.closest("details")?.addEventListener("toggle", refresh);
  }

  let prepared = 0;
  const prepareAll = () => document.querySelectorAll("figure.chart").forEach((figure) => prepare(figure, prepared++));
  prepareAll();
  addEventListener("filled", prepareAll);
})();
