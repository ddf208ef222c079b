// What the papers' curves say of a place's current wave. `Methods.numbers` in forecaster/reports/methods.py gives it.

const LEAST_SQUARES = "modexp_least_squares";
const CONTESTS = {
  "Of the two S-shaped curves": ["logistic", "gompertz"],
  "Of the four curves for steady growth": [LEAST_SQUARES, "modexp_three_points", "modexp_partial_sums", "hyperbolic"],
};
const PARAMETERS = {
  logistic: ["l0", "C", "r"], gompertz: ["ln_g0", "gamma0", "D"], richards: ["K", "a", "k", "t_m"], bose_einstein: ["B1", "B2", "B3"],
  [LEAST_SQUARES]: ["a", "b", "c"], modexp_three_points: ["a", "b", "c"], modexp_partial_sums: ["a", "b", "c"], hyperbolic: ["a", "b"],
};
// In the order of `QUANTITIES` in core/waves.py, and of `CAVEATS` in store/report_reads/waves.py and fits.py.
const QUANTITIES = ["peak_day", "peak_rate", "final_size", "end_day"];
const PREDICTION_CAVEATS = ["not turned", "too wide", "outgrown"];
const PARAMETER_CAVEATS = ["on a bound", "undetermined", "undefined"];
// A wave whose start has moved by no more weeks or months than this is still the same one.
const SAME_WAVE_PERIODS = 2;

const nameId = (name) => Number(Object.keys(SIGNAL.parameterNames).find((id) => SIGNAL.parameterNames[id] === name));
const estimateOf = ([row], caveats) => row && { value: row[0], lower: row[1], upper: row[2], caveat: caveats[row[3]] };
const parameterOf = (place, model, name) => estimateOf(rowsWith(place.parameters, modelId(model), nameId(name)), PARAMETER_CAVEATS);

function fitOf(place, model) {
  const [row] = rowsWith(place.fits, modelId(model));
  return row && Object.fromEntries(["isOk", "message", "start", "r2", "rmse", "rmspe", "curve"].map((name, at) => [name, row[at]]));
}

// `soFar` has the `QUANTITIES` as they would be if the wave ended now.
function waveOf(place) {
  const fits = Object.fromEntries(Object.keys(PARAMETERS).map((model) => [model, fitOf(place, model)]).filter(([, fit]) => fit));
  const [start, phase, soFar, predictions] = place.wave ?? [Object.values(fits)[0]?.start, "", null, []];
  const predicted = (model, quantity) => estimateOf(rowsWith(predictions, modelId(model), QUANTITIES.indexOf(quantity)), PREDICTION_CAVEATS);
  return { fits, start, phase, soFar, predictions, predicted };
}

// The format of each of `QUANTITIES`. The peak of monthly counts is given per month, as the charts give them.
function landmarkForms(place, wave) {
  const form = estimatesOf(place), perDay = SIGNAL.byMonth ? SIGNAL.days.month : 1;
  const day = (days) => (!isKnown(days) ? MISSING : Math.abs(days) > SIGNAL.farthestDay ? "years away" : periodLabel(wave.start + days));
  return [day, (rate) => form(isKnown(rate) ? rate * perDay : null), form, day];
}

// A value over its 95% interval, or the reason why there is none.
function estimateCell(estimate, form) {
  if (!estimate) return MISSING;
  if (["undetermined", "undefined"].includes(estimate.caveat)) return unsure(estimate.caveat);
  const bounds = form(estimate.lower) === form(estimate.upper) ? "" : interval(estimate.lower, estimate.upper, form);
  return cell(form(estimate.value), estimate.caveat ?? bounds);
}

function verdict(place, wave) {
  if (wave.phase === "over") {
    const [day, rate, total] = landmarkForms(place, wave).map((form, at) => form(wave.soFar[at]));
    return `It ended ${inPeriod(wave.start + wave.soFar[3])}, with ${total} in all, so nothing more is predicted of it. At its peak, about ${day}, it had ${rate} a ${dateNoun()}.`;
  }
  const hasNotTurned = wave.predictions.length && wave.predictions.every((row) => PREDICTION_CAVEATS[row.at(-1)] === "not turned");
  return hasNotTurned ? "It has not clearly turned, so the curves' peak and size are likely to be far off." : "";
}

// Whether a curve outgrows the population, or peaks over a year from now. Its numbers would only distract.
function isImplausible(place, wave, model) {
  const [size, peak] = ["final_size", "peak_day"].map((quantity) => wave.predicted(model, quantity)?.value ?? 0);
  return (SIGNAL.isCount && wave.soFar[2] < place.population && place.population < size) || peak > wave.soFar[3] + DAYS_IN_YEAR;
}

function predictionsTable(place, wave) {
  const forms = landmarkForms(place, wave), noun = dateNoun();
  const rows = SIGNAL.peakedCurves.filter((model) => rowsWith(wave.predictions, modelId(model)).length).map((model) => [
    SIGNAL.papersNames[model],
    ...QUANTITIES.map((quantity, at) => {
      const said = wave.predicted(model, quantity);
      if (!said) return MISSING;
      if (isImplausible(place, wave, model)) return unsure("implausible");
      const [text, bounds] = [forms[at](said.value), interval(said.lower, said.upper, forms[at])];
      return said.caveat ? unsure(`${text} (${said.caveat})`, bounds) : cell(text, bounds);
    }),
  ]);
  if (rows.length) rows.push(["Counted so far", ...wave.soFar.slice(0, -1).map((value, at) => forms[at](value)), MISSING]);
  const caption = "The small print is the 95% interval, from what became of earlier and simulated waves in the same phase. A caveat says that the wave has not turned, that the interval is too wide to be of use, or that the counts have outgrown the size. An implausible curve exceeds the population, or peaks over a year from now.";
  return table("Peak, final size and end", ["Curve, as published", `Peak ${noun}`, `Peak per ${noun}`, "Final size", `End ${noun}`], rows, { caption, layout: "cards" });
}

function landmarksTable(place, wave) {
  const [day, rate, size] = landmarkForms(place, wave), noun = dateNoun(), columns = wave.fits.richards?.isOk ? 6 : 4;
  const names = { richards: ["turning_day", "peak_rate", "final_size", "day_of_99_percent", "end_day"], bose_einstein: ["peak_day", "peak_rate"] };
  const rows = SIGNAL.peakedCurves.filter((model) => wave.fits[model]?.isOk).map((model) => {
    const own = names[model] ?? ["peak_day", "peak_rate", "asymptote"];
    const cells = [day, rate, size, day, day].map((form, at) => (own[at] ? estimateCell(parameterOf(place, model, own[at]), form) : ""));
    return [SIGNAL.papersNames[model], ...cells].slice(0, columns);
  });
  const caption = `${place.isRising ? "Counts are rising again, which these curves do not allow for. " : ""}The turning ${noun} has the most new counts. The final size is the wave's total, if no new wave comes. The small print is the fit's own 95% interval, which takes the curve's form as right and is far too narrow. The figures are undetermined until a wave has clearly turned, and the size again once the counts have outgrown it. A curve with no peak has them undefined, and a cell is empty where its paper gives none.`;
  const headings = ["Curve", `Turning ${noun}`, `Peak per ${noun}`, "Final size", "99% reached", "Last case"].slice(0, columns);
  return table(`Turning ${noun}, final size and last case`, headings, rows, { caption, layout: "cards" });
}

function selection(place, wave) {
  return Object.entries(CONTESTS).flatMap(([contest, models]) => {
    const [byRmspe, byR2] = ["best_by_rmspe", "best_by_r2_corr"].map((mark) => SIGNAL.papersNames[models.find((model) => parameterOf(place, model, mark)?.value)]);
    const dissent = byR2 && byR2 !== byRmspe ? ` by RMSPE, which decides; R² prefers ${byR2}` : "";
    return byRmspe && models.every((model) => wave.fits[model]) ? `${contest}, the best fit is ${byRmspe}${dissent}.` : [];
  }).join(" ");
}

function selectionTable(place, wave) {
  const rows = Object.entries(wave.fits).map(([model, fit]) => {
    if (!fit.isOk) return [SIGNAL.papersNames[model], unsure(`No fit: ${fit.message}`), "", "", ""];
    const parameters = PARAMETERS[model].flatMap((name) => {
      const one = parameterOf(place, model, name);
      return one ? `${name}\xa0=\xa0${number(one.value)}${one.caveat ? ` (${one.caveat})` : ""}` : [];
    });
    const name = cell(SIGNAL.papersNames[model], parameterOf(place, model, "best_by_rmspe") && "selected");
    return [name, parameters.join(", "), fixed(fit.r2, 3), number(fit.rmse), percent(fit.rmspe)];
  });
  const caption = "R² is the squared correlation of curve and data, RMSE the typical error, and RMSPE the typical error as a share. They compare running totals (for Bose-Einstein, smoothed new counts) on the dates that were fitted, so they say nothing of forecasts.";
  return table("Parameters and fit", ["Curve", "Parameters", "R²", "RMSE", "RMSPE"], rows, { caption, words: 1, layout: "cards" });
}

function growth(place) {
  const [rate, t, p, slope] = ["growth_rate", "t_statistic", "p_value", "slope"].map((name) => parameterOf(place, LEAST_SQUARES, name));
  if (!isKnown(rate?.value)) return "";
  const bounds = interval(rate.lower, rate.upper, dailyChange), caveat = rate.caveat ?? (bounds && `95% interval ${bounds}`);
  const text = `Over the whole wave, the compound growth rate of new counts is ${dailyChange(rate.value)} a day${caveat && ` (${caveat})`}.`;
  if (!isKnown(p?.value)) return text;
  const finding = p.value < 0.05 ? "significant, though a running total can hardly fail it" : "not significant";
  return `${text} The paper's test asks whether the logarithm of the running total has a slope: it is ${number(slope?.value, 2)} a day, T = ${number(t?.value)}, ${p.value < 0.001 ? "p < 0.001" : `p = ${number(p.value, 2)}`}, which is ${finding}.`;
}

function growthChart(place, wave) {
  const isSameWave = ([, start]) => Math.abs(start - wave.start) <= SAME_WAVE_PERIODS * Math.ceil(SIGNAL.days[SIGNAL.headline]);
  const rows = (place.growth ?? []).filter(isSameWave).map(([origin, , ...values]) => [origin, ...values]);
  const layers = rows.length < FEWEST_MOVES ? [] : [layer("fan", "Estimate", rows)];
  const caption = "Per day, over the wave as it then stood. With its 95% interval.";
  return chart(`Compound growth rate, as estimated each ${SIGNAL.headline}`, caption, layers, { percent: true, by_month: false });
}

function waveSection(place) {
  const wave = waveOf(place);
  if (!Object.keys(wave.fits).length && !wave.predictions.length) return "";
  return folded("The current wave, by the papers' curves as published", html`
    <p>${isKnown(wave.start) && `The wave is taken to have begun ${inPeriod(wave.start)}, and its totals count from then. `}${verdict(place, wave)}</p>
    <p class="soft">These curves are fitted to the whole wave, as in the papers: see <a href="../${SIGNAL.papersPage}">how their predictions have held</a>. The forecasts marked “short window” above come from separate fits to the latest ${SIGNAL.headline}s.</p>
    ${[curvesChart(place, wave), predictionsTable(place, wave), ownMovementChart(place), landmarksTable(place, wave)]}
    ${[paragraph(selection(place, wave)), selectionTable(place, wave), paragraph(growth(place)), growthChart(place, wave)]}`);
}
