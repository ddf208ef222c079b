// What is refitted as each count arrives: Rt, the SIRD model's windows, and the rolling Bose-Einstein curve.

const ROLLING_PARAMETERS = { B2: "B2", B3: "B3", B1: "B1", B1_over_B3: "B1/B3" };
const SIRD_PARAMETERS = { beta: "Transmission β", a: "Recovery a", d: "Death d", S0: "S0", r: "r" };
// The R² above which the paper calls a window predictable.
const PREDICTABLE = 0.8;

// One parameter's rows. A window that lacks it, as one that failed does, leaves a gap.
function windowRows(place, model, name) {
  const rows = rowsWith(place.windows, modelId(model));
  return unique(rows.map(([day]) => day)).map((day) => [day, ...(rowsWith(rows, day, nameId(name))[0] ?? [null, null, null])]);
}

function rtChart(place) {
  const layers = [["sird_gpfa", "SIRD GPFA", { colour: "orange", dash: "dash" }], ["renewal", modelLabel("renewal"), {}]]
    .map(([model, name, style]) => fitOf(place, model) && layer("fan", name, rowsWith(place.rt, modelId(model)), style));
  const lowest = Math.min(1, ...layers.flatMap((one) => one?.y[0].filter(isKnown) ?? []));
  const caption = "How many people each case infects, with 95% intervals. Above 1, the epidemic grows.";
  return chart("Reproduction number, Rt", caption, layers, { level: 1, y_range: [Math.max(lowest - 0.3, 0), null] });
}

function sirdChart(place) {
  const layers = Object.entries(SIRD_PARAMETERS).map(([key, name]) => layer("fan", name, windowRows(place, "sird_gpfa", key), { when: { Parameter: name }, log: name === key }));
  return chart("SIRD parameters", "Rates per day in each GPFA window, with 95% intervals. A window determines only the product β = r·S0: S0 is no head count.", layers);
}

function sirdTable(place, fit) {
  const twoDigits = (value) => number(value, 2);
  // Rounded outward to tenths: large counts give intervals far narrower than the method deserves.
  const rtCell = ({ value, lower, upper }) => cell(fixed(value), isKnown(lower) && interval(Math.floor(10 * lower) / 10, Math.ceil(10 * upper) / 10, (end) => fixed(end, 1)));
  const rows = [
    ["rt", "Rt", "by this model"],
    ["beta", "Transmission β", "infections per active case and day", twoDigits],
    ["a", "Recovery a", "share of active cases a day", twoDigits],
    ["d", "Death d", "share of active cases a day", twoDigits],
    ["cfr", "Fatality rate", "deaths among all cases so far", smallPercent],
    ["cfr_closed", "Fatality of closed cases", "deaths among those recovered or dead", smallPercent],
  ].flatMap(([key, name, meaning, form]) => {
    const estimate = parameterOf(place, "sird_gpfa", key);
    return estimate ? [[cell(name, meaning), form ? estimateCell(estimate, form) : rtCell(estimate)]] : [];
  });
  return table("The latest SIRD window, and fatality rates", ["Quantity", cell("Estimate", "95% interval")], rows, { caption: fit.message });
}

function transmissionSection(place) {
  const [renewal, sird] = [fitOf(place, "renewal"), fitOf(place, "sird_gpfa")];
  const parts = [rtChart(place), sird && sirdChart(place), sird && sirdTable(place, sird)];
  const sentences = [
    renewal && "The renewal model reads Rt from new counts. ",
    sird && "The SIRD model follows the susceptible, infected, recovered and dead, and GPFA, a genetic search, refits it to each short window. ",
    renewal && sird && "The two assume different times between infections, so their Rt can differ. ",
    "The intervals allow only for chance in the counts, so the true uncertainty is larger.",
  ];
  return folded(`Transmission${sird ? " and fatality" : ""}`, parts.some(Boolean) && html`<p>${sentences}</p>${sideBySide(parts)}`);
}

function rollingSection(place) {
  if (!fitOf(place, "bose_einstein")) return "";
  const scores = rowsWith(place.windowScores, modelId("bose_einstein"));
  const charts = [
    chart(`R² and RMSE over the next ${SIGNAL.testSpan}`, "By each window's end. R² above the dashed line counts as predictable, but is blind to bias.", [
      layer("line", "R² (left)", scores.map(([day, r2]) => [day, r2])),
      layer("line", "RMSE (right)", scores.map(([day, , rmse]) => [day, rmse]), { colour: "orange", dash: "dash", right: true }),
    ], { y_title: "R²", right_title: "RMSE", level: PREDICTABLE, y_range: [0, 1] }),
    chart("The curve's parameters", "B1 scales the curve, B2 shapes its tail and B3 its rise; a larger B1/B3 is a steeper curve.", Object.entries(ROLLING_PARAMETERS).map(([key, name]) => {
      return layer("line", name, windowRows(place, "bose_einstein", key).map((row) => row.slice(0, 2)), { when: { Parameter: name }, log: key !== "B2" });
    })),
  ];
  const converged = parameterOf(place, "bose_einstein", "converged")?.value;
  const signal = isKnown(converged) && html` <b>The convergence signal is ${converged ? "on" : "off"}.</b> It is on when the parameters have settled, R² has stayed above ${PREDICTABLE} and the typical error, RMSE, has fallen. It describes the fit, and is no advice to lift restrictions.`;
  return folded("Rolling Bose-Einstein forecasts", (signal || charts.some(Boolean)) && html`<p>The curve is refitted as each count arrives, and tested on the ${SIGNAL.testSpan} that follow.${signal}</p>${sideBySide(charts)}`);
}
