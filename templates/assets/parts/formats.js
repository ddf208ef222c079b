// The scripts of this folder are joined into one, which fills a page's `data-part`s from its packed numbers.
// `SIGNAL` holds what a signal's pages share: see forecaster/reports/page_numbers.py. A date counts the days from its
// `dayZero`, and a stretch is [the last date, the values of consecutive periods].
// This file writes numbers and dates as forecaster/reports/formats.py does.
"use strict";

const MISSING = "–";
const MONTHS = "January February March April May June July August September October November December".split(" ");
const DAY_IN_MS = 86400000;

const isKnown = (value) => value !== null && value !== undefined && Number.isFinite(value);
const orMissing = (form) => (value, ...more) => (isKnown(value) ? form(value, ...more).replaceAll("-", "−") : MISSING);
const decimals = (value, places) => value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places, signDisplay: "negative" });
const capitalized = (text) => text[0].toUpperCase() + text.slice(1);
const unique = (list) => [...new Set(list)];

const number = orMissing((value, digits = 3) => {
  if (value === 0) return "0";
  const scientific = value.toExponential(digits - 1);
  const power = Number(scientific.split("e")[1]);
  return power > -5 && power < 11 ? decimals(Number(scientific), Math.max(digits - 1 - power, 0)) : scientific.replace("+", "");
});
const count = orMissing((value) => {
  if (Math.abs(value) >= 1e11) return number(value);
  const digits = Math.abs(value) < 999.5 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", { ...digits, roundingMode: "halfEven", signDisplay: "negative" });
});
const fixed = orMissing((value, places = 2) => (Math.abs(value) >= 100 ? number(value) : decimals(value, places)));
const percent = orMissing((share, places = 0) => `${fixed(100 * share, places)}%`);
const smallPercent = orMissing((share) => `${number(100 * share, 2)}%`);
const dailyChange = orMissing((share) => `${share >= 0.0005 ? "+" : ""}${percent(share, 1)}`);

// The format of a place's estimates.
const estimatesOf = (place) => (value) => {
  if (place.limit && isKnown(value) && value < place.limit) return `<${SIGNAL.isCount ? place.limit : number(place.limit)}`;
  return SIGNAL.isCount ? count(value) : number(value);
};

function interval(lower, upper, form) {
  const ends = [form(lower), form(upper)];
  return ends.includes(MISSING) ? "" : ends[1].startsWith("<") ? ends[1] : ends.join(" to ");
}

const dateOf = (day) => new Date((SIGNAL.dayZero + Math.round(day)) * DAY_IN_MS);
const isoDate = (day) => dateOf(day).toISOString().slice(0, 10);
const dateNoun = () => (SIGNAL.byMonth ? "month" : "day");

function dayLabel(day, withYear = true) {
  const date = dateOf(day);
  return [date.getUTCDate(), MONTHS[date.getUTCMonth()].slice(0, 3), ...(withYear ? [date.getUTCFullYear()] : [])].join("\xa0");
}

// As "6 Mar 2021", or "Mar 2021".
const periodLabel = (day, withYear = true) => (SIGNAL.byMonth ? dayLabel(day).replace(/^\d+\s/, "") : dayLabel(day, withYear));

// As "on 6 Mar 2021", "in the week to 6 Mar 2021", or "in March 2021".
function inPeriod(day) {
  if (SIGNAL.byMonth) return `in ${MONTHS[dateOf(day).getUTCMonth()]}\xa0${dateOf(day).getUTCFullYear()}`;
  return `${SIGNAL.period === SIGNAL.headline ? `in the ${SIGNAL.period} to` : "on"} ${dayLabel(day)}`;
}

// The end of the period that is so many after the one that ends on a day.
function shifted(day, periods, period = SIGNAL.period) {
  if (!SIGNAL.byMonth) return day + periods * SIGNAL.days[period];
  const date = dateOf(day);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + periods + 1, 0) / DAY_IN_MS - SIGNAL.dayZero;
}

// A stretch as rows of a date and a value.
const rowsOf = ([last, values], period = SIGNAL.period) => values.map((value, at) => [shifted(last, at + 1 - values.length, period), value]);
// The rows that begin with some keys, without those.
const rowsWith = (rows, ...keys) => (rows ?? []).filter((row) => keys.every((key, at) => row[at] === key)).map((row) => row.slice(keys.length));

const modelId = (name) => SIGNAL.models.find((model) => model[1] === name)?.[0];
const modelLabel = (name) => SIGNAL.models.find((model) => model[1] === name)?.[2] ?? name;
