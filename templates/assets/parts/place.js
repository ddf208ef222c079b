// The charts and tables under a place's five questions. `Block.read` in forecaster/reports/block.py gives its numbers.

// This season's chart ends so large a share of a year after the latest count.
const YEAR_AHEAD = 0.3;
const DAYS_IN_YEAR = 365.25;
const YEAR_STYLES = [["orange", "dash"], ["purple", "dashdot"], ["green", "dot"], ["grey", "dash"], ["grey", "solid"]];
const FEWEST_TOTALS_TO_OPEN_ON = 4;
// The chart of a peak begins so many periods before the latest, and its interval runs off at so many times its median.
const PERIODS_BEFORE_PEAK = 12, TALLEST_PEAK = 4;
// The chart of its date has so many periods without a chance on either side.
const PERIODS_AROUND_PEAK = 3;
// The slider opens so many origins back, where a forecast can be seen whole beside its outcome.
const OPENING_ORIGIN = 4;
// There, forecasts run off the top at so many times the highest count.
const SLIDER_HEADROOM = 1.7;

const viewName = (period) => capitalized(SIGNAL.adjectives[period]);
const ensembleOf = (place, period = SIGNAL.headline) => rowsWith(place.forecasts[period], modelId("ensemble"));
const observedSince = (place, first) => rowsOf(place.observed, SIGNAL.headline).filter(([day]) => day >= first);
const ofCounts = (place, options = {}) => ({ limit: place.limit ?? undefined, ...options });

function seasonsChart(place) {
  if (!place.years) return "";
  const [last, totals] = place.years;
  const perYear = DAYS_IN_YEAR / SIGNAL.days[SIGNAL.headline];
  const forecast = ensembleOf(place);
  const ahead = Math.round(YEAR_AHEAD * perYear);
  const steps = Array.from({ length: Math.round(perYear) + 1 }, (_, at) => at + ahead - Math.round(perYear));
  const days = steps.map((step) => shifted(last, step, SIGNAL.headline));
  const yearsAgo = (years) => steps.map((step, at) => [days[at], totals[totals.length - 1 + step - Math.round(years * perYear)] ?? null]);
  const name = (years) => unique([days[0], days.at(-1)].map((day) => dateOf(day).getUTCFullYear() - years)).join("–");
  const earlier = YEAR_STYLES.map(([colour, dash], at) => layer("line", name(at + 1), yearsAgo(at + 1), { colour, dash, width: 1.5, plain: true }));
  const layers = [
    layer("line", name(0), yearsAgo(0), { colour: "ink", width: 3 }),
    layer("fan", "Forecast", forecast.filter(([day]) => day <= days.at(-1))),
  ];
  const caption = `As reported by ${SIGNAL.headline}, with each earlier year moved to this year's dates.`;
  return chart("This season over earlier ones", caption, [...layers, ...earlier], ofCounts(place, { scalable: true }));
}

function countLayers(place, period, when) {
  const isOwn = period === SIGNAL.period;
  const reported = rowsOf(isOwn ? place.reported : place.observed, period);
  const cleaned = rowsOf(isOwn ? place.cleaned : place.cleanedTotals, period).filter(([day]) => day >= reported[0]?.[0]);
  const provisional = cleaned.filter(([day]) => day > shifted(place.last, -place.provisional));
  return [
    layer("bars", "As reported", reported, { colour: "grey", when }),
    layer("line", "As cleaned", cleaned, { colour: "ink", when }),
    layer("points", "Provisional", provisional, { colour: "red", symbol: "circle-open", when }),
    layer("fan", "Nowcast", place.nowcasts[period] ?? [], { colour: "purple", when }),
  ];
}

function forecastChart(place) {
  const periods = unique([SIGNAL.headline, place.reported ? SIGNAL.period : SIGNAL.headline]);
  if (place.observed[1].length < FEWEST_TOTALS_TO_OPEN_ON) periods.reverse();
  const when = { View: viewName(SIGNAL.headline) };
  const forecasts = SIGNAL.models.flatMap(([id, , label]) => periods.map((period) => {
    return layer("fan", `${label} forecast`, rowsWith(place.forecasts[period], id), { when: { View: viewName(period), Model: label } });
  }));
  const first = rowsOf(place.reported ?? place.observed, place.reported ? SIGNAL.period : SIGNAL.headline)[0]?.[0] ?? place.last;
  const recent = shifted(place.last, -SIGNAL.openingPeriods, SIGNAL.headline);
  const span = unique([first, Math.max(first, recent), ensembleOf(place).at(-1)?.[0] ?? place.last]);
  const layers = [
    ...periods.flatMap((period) => countLayers(place, period, { View: viewName(period) })),
    layer("line", "Usual level", place.usual.map(([day, usual]) => [day, usual]), { colour: "green", dash: "dot", plain: true, when }),
    layer("line", "Unusual above", place.usual.map(([day, , limit]) => [day, limit]), { colour: "orange", dash: "dash", plain: true, may_run_off: true, when }),
    ...place.thresholds.map((level) => layer("line", "Your threshold", span.map((day) => [day, level]), { colour: "red", dash: "dashdot", plain: true, when })),
    ...forecasts,
  ];
  const caption = [
    forecasts.some(Boolean) && "The outcome should fall in the darker band half the time, and in the lighter band 19 times in 20.",
    "Cleaned counts allow for faults in reporting.",
    Object.keys(place.nowcasts).length && "The nowcast is what the newest counts will become once late reports are in.",
  ].filter(Boolean).join(" ");
  const title = `${SIGNAL.isCount && !SIGNAL.isLevel ? `New ${SIGNAL.noun}` : SIGNAL.title}, and the forecast`;
  return chart(title, caption, layers, ofCounts(place, { recent: first < recent ? isoDate(recent) : undefined, scalable: true, tall: true }));
}

// The rows of forecaster/reports/downloads.py, for a report that keeps no file of them.
function forecastCsv(place) {
  const rows = Object.keys(place.forecasts).sort().flatMap((period) => ensembleOf(place, period).map(([day, ...values], at) => {
    return [place.csv[1], period, at + 1, isoDate(day), ...values.map((value) => (place.limit && value < place.limit ? "" : value))];
  }));
  return `\ufeff${[SIGNAL.csvColumns, ...rows].map((row) => `${row.join(",")}\r\n`).join("")}`;
}

function downloads(place) {
  const form = estimatesOf(place);
  const days = SIGNAL.period === SIGNAL.headline ? [] : ensembleOf(place, SIGNAL.period);
  const rows = days.map(([day, median, low, high, ...inner]) => [dayLabel(day, false), form(median), interval(...inner, form), interval(low, high, form)]);
  return html`${place.csv && html`<p class="download"><a href="data:text/csv;charset=utf-8,${encodeURIComponent(forecastCsv(place))}" download="${place.csv[0]}">Download the forecast as CSV</a></p>`}${[
    folded("The forecast by day", table("The forecast by day", ["Day", "Median", "50% chance", "95% chance"], rows)),
    folded("The SQL that gives it", place.query && html`<pre>${place.query}</pre>`),
  ]}`;
}

function peakCharts(place) {
  if (!place.peak) return "";
  const { position, size } = place.peak;
  const chances = rowsOf(place.peak.chances, SIGNAL.headline);
  const counts = observedSince(place, Math.min(chances[0][0], shifted(place.last, -PERIODS_BEFORE_PEAK, SIGNAL.headline)));
  const top = Math.max(Math.min(size[2], TALLEST_PEAK * size[0]), ...counts.map(([, value]) => value));
  const layers = [
    layer("bars", "As reported", counts, { colour: "grey" }),
    layer("fan", "Forecast", ensembleOf(place)),
    layer("fan", "Peak", [[chances[position][0], ...size]], { colour: "red" }),
  ];
  const [first, last] = [chances.findIndex(([, chance]) => chance), chances.findLastIndex(([, chance]) => chance)];
  const possible = chances.slice(Math.max(first - PERIODS_AROUND_PEAK, 0), last + 1 + PERIODS_AROUND_PEAK);
  return sideBySide([
    chart("The peak's size", "With its 50% and 95% intervals. A very wide one runs off the top.", layers, ofCounts(place, { y_range: [null, top] })),
    chart(`The peak's ${SIGNAL.headline}`, `Each ${SIGNAL.headline}'s chance of being the highest.`, [layer("bars", "Chance", possible, { colour: "red" })], { percent: true }),
  ]);
}

function skillCell([n, held, relative] = []) {
  if (!n || n < SIGNAL.fewestScores) return cell(MISSING, n && `${n} scored`);
  const tone = relative > 1 + SIGNAL.tie ? "bad" : isKnown(relative) && relative < 1 - SIGNAL.tie ? "good" : "";
  return cell((relative < 10 ? fixed(relative) : number(relative, 2)) + (tone === "bad" ? "\xa0✕" : ""), `${held} of ${n} held`, tone);
}

// Each model's forecast of the next week or month beside its skill here, or the reason why it has none.
function models(place) {
  const link = html`The <a href="../${SIGNAL.skillPage}#models">skill page</a> explains and compares the models.`;
  if (SIGNAL.isLean) return html`<p class="soft">With detail = “headline”, each place shows only the combined forecast. ${link}</p>`;
  const form = estimatesOf(place);
  const kinds = unique(place.skill.map(([kind]) => kind));
  const rows = SIGNAL.models.flatMap(([id, name, label]) => {
    const [said] = rowsWith(place.forecasts[SIGNAL.headline], id, place.next);
    if (!(name in place.failed) && !rowsWith(place.forecasts[SIGNAL.headline], id).length) return [];
    const forecast = said ? cell(form(said[0]), interval(said[1], said[2], form)) : unsure("no forecast", place.failed[name]);
    return [[label, forecast, ...kinds.map((kind) => skillCell(rowsWith(place.skill, kind, id)[0]))]];
  });
  const headings = ["Model", cell(`${SIGNAL.byMonth ? "" : "To "}${periodLabel(place.next, false)}`, "95% interval"), ...kinds.map((kind) => cell("Recent skill", SIGNAL.kinds[kind]))];
  const caption = kinds.length && "Skill is a model's error here, at all horizons, over that of assuming no change: under 1 is better, and ✕ marks a model that lost. Beneath it: how many outcomes its 95% intervals held.";
  return folded(`What each of ${rows.length} models says`, html`${table("Each model", headings, rows, { caption })}<p class="soft">${link}</p>`);
}

function earlierChart(place) {
  if (!place.earlier) return "";
  const made = [...unique(place.earlier.map(([origin]) => origin)).map((origin) => [origin, rowsWith(place.earlier, origin)]), [SIGNAL.origin, ensembleOf(place)]]
    .filter(([, rows]) => rows.length);
  const happened = observedSince(place, shifted(made[0][1][0][0], -OPENING_ORIGIN, SIGNAL.headline));
  const notes = made.map(([, rows]) => {
    const outcomes = rows.flatMap(([day, , low, high]) => {
      const value = rowsWith(happened, day)[0]?.[0];
      return isKnown(value) && !(place.limit && value < place.limit) ? [low <= value && value <= high] : [];
    });
    return outcomes.length ? `its 95% intervals held ${outcomes.filter(Boolean).length} of ${outcomes.length}` : "no outcome to show";
  });
  const layers = [
    ...made.map(([, rows]) => layer("line", "The other days' forecasts", rows.map((row) => row.slice(0, 2)), { colour: "grey", width: 1, plain: true, is_silent: true, may_run_off: true })),
    ...made.map(([origin, rows]) => layer("fan", "That day's forecast", rows, { when: { "Forecast of": dayLabel(origin) } })),
    layer("line", "What happened", happened, { colour: "ink" }),
  ];
  const highest = Math.max(0, ...happened.map(([, value]) => value));
  const slider = { choice: "Forecast of", notes, first: Math.max(made.length - 1 - OPENING_ORIGIN, 0) };
  const caption = "Move the slider to see what was forecast on an earlier day, with its 50% and 95% intervals.";
  return chart("Earlier forecasts against what happened", caption, layers, ofCounts(place, { slider, y_range: [null, SLIDER_HEADROOM * highest || null] }));
}

function cleaning(place) {
  if (place.cleanedFrom === null) return "";
  const rows = place.flags.map(([day, flag, detail]) => [periodLabel(day), cell(capitalized(flag.replaceAll("_", " ")), detail)]);
  const older = place.olderFlags ? ` The SQL view “data_flags” has ${place.olderFlags} more from this time.` : "";
  const caption = `The stored counts stay as reported; the models see them cleaned. A stretch is dated by its end.${older}`;
  const found = table("What cleaning found", ["Date", "Finding"], rows, { caption, words: 1 });
  return folded(`Faults in reporting: ${rows.length + place.olderFlags || "none"}`, found || paragraph(`Cleaning found no reporting fault since ${periodLabel(place.cleanedFrom)}.`));
}

function methods(place) {
  if (!place.fits) return html`<p>This place has small counts, which its fitted curves would give away, so they are left out.</p>${cleaning(place)}`;
  const lean = SIGNAL.isLean && html`<p class="soft">With detail = “headline”, how the fits moved over time is left to the SQL views “parameters” and “wave_predictions”.</p>`;
  return html`${[waveSection(place), transmissionSection(place), rollingSection(place), cleaning(place), lean]}`;
}
