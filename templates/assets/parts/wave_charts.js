// Charts of the papers' curves as published: where they lead, and how their predictions moved.

const CURVE_STYLES = [["blue", "solid"], ["orange", "dash"], ["green", "dot"], ["red", "dashdot"]];
// Beyond these a curve leaves its chart, which it would otherwise flatten.
const TIMES_HIGHEST_COUNT = 3, TIMES_TYPICAL_SIZE = 30, FARTHEST_PEAK_DAYS = 182;
// The fewest origins that make a chart of how something moved.
const FEWEST_MOVES = 3;

function curveStyle(model) {
  const [colour, dash] = CURVE_STYLES[Object.keys(SIGNAL.papersNames).indexOf(model) % CURVE_STYLES.length];
  return { colour, dash };
}

// One row a period. Between the values that are given, a curve is filled in on the log scale.
function curveRows({ start, curve: [periods, step, fitted, ahead] }) {
  const perHeadline = Math.round(SIGNAL.days[SIGNAL.headline] / SIGNAL.days[SIGNAL.period]);
  const given = [
    ...fitted.map((value, at) => [periods - 1 - step * (fitted.length - 1 - at), value]),
    ...ahead.map((value, at) => [periods - 1 + perHeadline * (at + 1), value]),
  ];
  return given.flatMap(([at, value], index) => {
    const [before, earlier] = given[index - 1] ?? [at - 1, null];
    const between = (share) => (earlier > 0 && value > 0 ? earlier * (value / earlier) ** share : earlier + (value - earlier) * share);
    return Array.from({ length: at - before }, (_, n) => {
      const filled = before + n + 1 === at ? value : isKnown(earlier) && isKnown(value) ? between((n + 1) / (at - before)) : null;
      return [shifted(start, before + n + 1), filled];
    });
  });
}

// Each curve over its wave and on to its end, and a mark at each peak and end that lies on the chart.
function curveLayers(place, wave, models, when) {
  const counts = rowsOf(place.cleaned).filter(([day]) => day >= wave.start);
  const most = TIMES_HIGHEST_COUNT * Math.max(0, ...counts.map(([, value]) => value));
  const marks = { Peak: [], End: [] };
  const lines = models.filter((model) => wave.fits[model]?.curve && counts.length).map((model) => {
    const rows = curveRows(wave.fits[model]).filter(([day]) => day >= counts[0][0]).map(([day, value]) => [day, value <= most || day <= place.cleaned[0] ? value : null]);
    const shown = rows.slice(0, rows.findLastIndex(([, value]) => value !== null) + 1);
    const height = wave.predicted(model, "peak_rate")?.value * SIGNAL.days[SIGNAL.period];
    for (const [name, quantity, share] of [["Peak", "peak_day", 1], ["End", "end_day", SIGNAL.endShare]]) {
      const day = wave.start + Math.round(wave.predicted(model, quantity)?.value);
      if (height && height * share <= most && day >= shown[0]?.[0] && day <= shown.at(-1)[0]) marks[name].push([day, height * share, SIGNAL.papersNames[model]]);
    }
    return layer("line", SIGNAL.papersNames[model], shown, { when, plain: true, ...curveStyle(model) });
  });
  const points = Object.entries(marks).map(([name, rows]) => {
    const options = { colour: "ink", symbol: name === "Peak" ? "circle-open" : "x-thin", notes: rows.sort((a, b) => a[0] - b[0]).map((row) => row[2]), when };
    return layer("points", name, rows.map((row) => row.slice(0, 2)), options);
  });
  return lines.some(Boolean) ? [layer("bars", "As cleaned", counts, { colour: "grey", when }), ...lines, ...points] : [];
}

function curvesChart(place, wave) {
  const steady = Object.keys(SIGNAL.papersNames).filter((model) => !SIGNAL.peakedCurves.includes(model));
  const layers = [...curveLayers(place, wave, SIGNAL.peakedCurves, { Curves: "With a peak" }), ...curveLayers(place, wave, steady, { Curves: "Steady growth" })];
  const ends = wave.predictions.length ? " A curve with a peak is drawn on to its end, at a tenth of that peak, unless it leaves the chart." : "";
  return chart("Curves fitted to the wave", `${SIGNAL.title} per ${SIGNAL.period}.${ends}`, layers, ofCounts(place));
}

// One wave's predictions against their origins, from the rows of `read_movements` in store/report_reads/waves.py.
function movementLayers(rows, name) {
  const all = rows.map(([origin, model, isSize, value, lower, observed, , peak]) => ({ origin, model, isSize, value, lower, observed, peak }));
  return [[1, "Final size"], [0, "Peak"]].flatMap(([isSize, prediction]) => {
    const own = all.filter((one) => one.isSize === isSize);
    if (!own.length) return [];
    const newest = own.at(-1), options = { when: { Wave: name, Prediction: prediction }, log: Boolean(isSize) };
    const typical = own.filter((one) => one.origin === newest.origin).map((one) => one.observed ?? one.lower).sort((a, b) => a - b);
    const [least, most] = isSize ? [0, TIMES_TYPICAL_SIZE * typical[typical.length >> 1]] : [-FARTHEST_PEAK_DAYS, FARTHEST_PEAK_DAYS];
    const lines = SIGNAL.peakedCurves.map((model) => {
      const said = own.filter((one) => one.model === modelId(model)).map((one) => [one.origin, Math.min(Math.max(one.value, least), most)]);
      return layer("line", SIGNAL.papersNames[model], said, { ...options, ...curveStyle(model) });
    });
    const observed = [...new Map(own.map((one) => [one.origin, one.observed]))];
    const atPeak = newest.peak >= own[0].origin && observed.find(([origin]) => origin >= newest.peak);
    return [
      ...lines,
      layer("line", "Observed", observed, { colour: "ink", ...options }),
      layer("points", "Day of the peak", atPeak ? [[newest.peak, atPeak[1]]] : [], { colour: "ink", symbol: "circle-open", ...options }),
    ];
  });
}

const movementsOf = (rows, end) => rows.filter((row) => row[6] === end);

function movementChart(layers) {
  const caption = "What each curve said, by the day on which it said it. The peak is in days after the true one or, in a wave that is not over, after the highest counts so far. Values that are far off are drawn at the edge.";
  return chart("How the predictions moved", caption, layers, { by_month: false });
}

// Of a place's latest waves, the newest first.
function ownMovementChart({ movements }) {
  return movementChart(unique((movements ?? []).map((row) => row[6]).reverse()).flatMap((end) => {
    const rows = movementsOf(movements, end);
    return unique(rows.map(([origin]) => origin)).length < FEWEST_MOVES ? [] : movementLayers(rows, end === null ? "Under way" : `To ${periodLabel(end)}`);
  }));
}

// For the papers' page.
function singleWaves({ settled, underWay }) {
  const curves = underWay.flatMap((place) => curveLayers(place, waveOf(place), SIGNAL.peakedCurves, { Location: place.name }));
  const caption = `${SIGNAL.title} per ${SIGNAL.period}, and the curves as published. Until a wave has turned, they are likely to be far off.`;
  return html`<h2>Wave by wave</h2>${[
    movementChart(settled.flatMap(({ name, end, movements }) => movementLayers(movementsOf(movements, end), name))),
    chart("The largest waves under way", caption, curves),
  ]}`;
}
