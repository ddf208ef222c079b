-- These two serve the other views, and are no part of the interface.
CREATE VIEW unpruned_origins AS
SELECT id, source_id, origin, kind, run_id FROM stored_origins WHERE is_current AND NOT is_pruned;

CREATE VIEW newest_model_versions AS
SELECT newest.source_id, newest.model_id, v.version
FROM (
    SELECT o.source_id, v.model_id, MAX(o.id) AS origin_id
    FROM stored_model_versions v
    JOIN current_origins o ON o.id = v.origin_id
    GROUP BY o.source_id, v.model_id
) newest
JOIN stored_model_versions v ON v.origin_id = newest.origin_id AND v.model_id = newest.model_id;

CREATE VIEW model_versions AS
SELECT src.name AS source, m.name AS model, o.origin, o.kind, v.version, o.run_id
FROM stored_model_versions v
JOIN current_origins o ON o.id = v.origin_id
JOIN stored_sources src ON src.id = o.source_id
JOIN stored_models m ON m.id = v.model_id;

CREATE VIEW alerts AS
SELECT s.source, s.signal, s.location, s.location_name, o.origin, o.kind, a.event, a.is_new, a.since,
       a.rank, a.text, a.method, a.first_date, a.last_date, a.observed, a.expected, a.threshold, a.rolled_into, o.run_id
FROM stored_alerts a
JOIN current_origins o ON o.id = a.origin_id
JOIN named_series s ON s.id = a.series_id AND s.source_id = o.source_id;

CREATE VIEW expected_levels AS
SELECT s.source, s.signal, s.location, o.origin, o.kind, e.date, e.method, e.expected, e.threshold, e.probability,
       o.run_id
FROM stored_expected_levels e
JOIN current_origins o ON o.id = e.origin_id
JOIN named_series s ON s.id = e.series_id AND s.source_id = o.source_id;

CREATE VIEW forecasts AS
SELECT s.source, s.signal, s.location, m.name AS model, o.origin, o.kind, f.period, f.horizon, f.target_end_date,
       f.q500 / CAST(f.scale AS DOUBLE PRECISION) AS median,
       f.q250 / CAST(f.scale AS DOUBLE PRECISION) AS lower_50,
       f.q750 / CAST(f.scale AS DOUBLE PRECISION) AS upper_50,
       f.q025 / CAST(f.scale AS DOUBLE PRECISION) AS lower_95,
       f.q975 / CAST(f.scale AS DOUBLE PRECISION) AS upper_95,
       o.run_id
FROM stored_forecasts f
JOIN unpruned_origins o ON o.id = f.origin_id
JOIN named_series s ON s.id = f.series_id AND s.source_id = o.source_id
JOIN stored_models m ON m.id = f.model_id;

CREATE VIEW forecast_quantiles AS
SELECT s.source, s.signal, s.location, m.name AS model, o.origin, o.kind, f.period, f.horizon, f.target_end_date,
       q.level AS quantile_level,
       CASE q.id
           WHEN 10 THEN f.q010 WHEN 25 THEN f.q025 WHEN 50 THEN f.q050 WHEN 100 THEN f.q100
           WHEN 150 THEN f.q150 WHEN 200 THEN f.q200 WHEN 250 THEN f.q250 WHEN 300 THEN f.q300
           WHEN 350 THEN f.q350 WHEN 400 THEN f.q400 WHEN 450 THEN f.q450 WHEN 500 THEN f.q500
           WHEN 550 THEN f.q550 WHEN 600 THEN f.q600 WHEN 650 THEN f.q650 WHEN 700 THEN f.q700
           WHEN 750 THEN f.q750 WHEN 800 THEN f.q800 WHEN 850 THEN f.q850 WHEN 900 THEN f.q900
           WHEN 950 THEN f.q950 WHEN 975 THEN f.q975 WHEN 990 THEN f.q990
       END / CAST(f.scale AS DOUBLE PRECISION) AS value,
       o.run_id
FROM stored_forecasts f
JOIN unpruned_origins o ON o.id = f.origin_id
JOIN named_series s ON s.id = f.series_id AND s.source_id = o.source_id
JOIN stored_models m ON m.id = f.model_id
CROSS JOIN stored_quantile_levels q;

CREATE VIEW leaderboard AS
SELECT src.name AS source, g.name AS signal, m.name AS model, o.kind, k.period,
       CAST(SUM(k.n) AS INTEGER) AS n,
       SUM(k.wis) / NULLIF(SUM(k.baseline_wis), 0) AS relative_wis,
       SUM(k.log_wis) / NULLIF(SUM(k.baseline_log_wis), 0) AS relative_log_wis,
       CAST(SUM(k.covered_50) AS DOUBLE PRECISION) / SUM(k.n) AS coverage_50,
       CAST(SUM(k.covered_95) AS DOUBLE PRECISION) / SUM(k.n) AS coverage_95,
       SUM(CASE WHEN k.flat_log_wis IS NOT NULL THEN k.log_wis END) / NULLIF(SUM(k.flat_log_wis), 0) AS log_wis_vs_flat,
       CAST(SUM(CASE WHEN k.flat_log_wis IS NOT NULL THEN k.n ELSE 0 END) AS INTEGER) AS n_vs_flat
FROM stored_skill_changes k
JOIN current_origins o ON o.id = k.origin_id
JOIN stored_sources src ON src.id = o.source_id
JOIN stored_signals g ON g.id = k.signal_id
JOIN stored_models m ON m.id = k.model_id
LEFT JOIN stored_model_versions v ON v.origin_id = k.origin_id AND v.model_id = k.model_id
LEFT JOIN newest_model_versions newest ON newest.source_id = o.source_id AND newest.model_id = k.model_id
WHERE v.version IS NULL OR v.version = newest.version
GROUP BY src.name, g.name, m.name, o.kind, k.period
HAVING SUM(k.n) > 0;

CREATE VIEW doubts AS
SELECT src.name AS source, d.kind, d.subject, d.text, d.run_id
FROM stored_doubts d
JOIN stored_sources src ON src.id = d.source_id
WHERE d.run_id = (SELECT max(p.run_id) FROM stored_pulls p WHERE p.source_id = d.source_id AND p.status <> 'failed');

CREATE VIEW signals AS
SELECT src.name AS source, g.name AS signal, g.period, g.counts, g.unit, g.scale, g.disease
FROM stored_signals g
JOIN stored_sources src ON src.id = g.source_id;

CREATE VIEW locations AS
SELECT src.name AS source, l.code AS location, l.name AS location_name, l.population, l.parent, b.geometry AS border
FROM stored_locations l
JOIN stored_sources src ON src.id = l.source_id
LEFT JOIN stored_borders b ON b.location_id = l.id;

CREATE VIEW series AS
SELECT s.source, s.signal, s.location, s.location_name, s.population, s.period, s.unit, s.role,
       l.parent
FROM named_series s
JOIN stored_locations l ON l.source_id = s.source_id AND l.code = s.location;

CREATE VIEW nowcasts AS
SELECT s.source, s.signal, s.location, CAST('ensemble' AS TEXT) AS model, o.origin, o.kind, n.period, n.horizon,
       n.target_end_date, n.reported,
       n.q500 / CAST(n.scale AS DOUBLE PRECISION) AS median,
       n.q250 / CAST(n.scale AS DOUBLE PRECISION) AS lower_50,
       n.q750 / CAST(n.scale AS DOUBLE PRECISION) AS upper_50,
       n.q025 / CAST(n.scale AS DOUBLE PRECISION) AS lower_95,
       n.q975 / CAST(n.scale AS DOUBLE PRECISION) AS upper_95,
       n.settled_on, o.run_id
FROM stored_nowcasts n
JOIN current_origins o ON o.id = n.origin_id
JOIN named_series s ON s.id = n.series_id AND s.source_id = o.source_id;

CREATE VIEW nowcast_quantiles AS
SELECT s.source, s.signal, s.location, CAST('ensemble' AS TEXT) AS model, o.origin, o.kind, n.period, n.horizon,
       n.target_end_date, q.level AS quantile_level,
       CASE q.id
           WHEN 10 THEN n.q010 WHEN 25 THEN n.q025 WHEN 50 THEN n.q050 WHEN 100 THEN n.q100
           WHEN 150 THEN n.q150 WHEN 200 THEN n.q200 WHEN 250 THEN n.q250 WHEN 300 THEN n.q300
           WHEN 350 THEN n.q350 WHEN 400 THEN n.q400 WHEN 450 THEN n.q450 WHEN 500 THEN n.q500
           WHEN 550 THEN n.q550 WHEN 600 THEN n.q600 WHEN 650 THEN n.q650 WHEN 700 THEN n.q700
           WHEN 750 THEN n.q750 WHEN 800 THEN n.q800 WHEN 850 THEN n.q850 WHEN 900 THEN n.q900
           WHEN 950 THEN n.q950 WHEN 975 THEN n.q975 WHEN 990 THEN n.q990
       END / CAST(n.scale AS DOUBLE PRECISION) AS value,
       o.run_id
FROM stored_nowcasts n
JOIN current_origins o ON o.id = n.origin_id
JOIN named_series s ON s.id = n.series_id AND s.source_id = o.source_id
CROSS JOIN stored_quantile_levels q;

CREATE VIEW nowcast_scores AS
SELECT s.source, s.signal, s.location, CAST('ensemble' AS TEXT) AS model, o.origin, o.kind, n.period, n.horizon,
       n.target_end_date, n.reported, c.observed, c.wis, c.log_wis, c.absolute_error, c.covered_50, c.covered_95,
       v.as_of AS truth_as_of, o.run_id
FROM stored_nowcast_scores c
JOIN stored_nowcasts n
  ON n.origin_id = c.origin_id AND n.settled_on = c.settled_on AND n.series_id = c.series_id AND n.period = c.period
  AND n.target_end_date = c.target_end_date
JOIN stored_versions v ON v.id = c.version_id
JOIN current_origins o ON o.id = c.origin_id
JOIN named_series s ON s.id = c.series_id AND s.source_id = o.source_id;

CREATE VIEW wave_predictions AS
SELECT s.source, s.signal, s.location, m.name AS model, o.origin, o.kind, w.window_start, w.window_end, w.phase,
       p.quantity, p.value, p.lower_95, p.upper_95, p.note,
       CASE p.quantity
           WHEN 'peak_day' THEN x.peak_day WHEN 'peak_rate' THEN x.peak_rate
           WHEN 'final_size' THEN x.final_size WHEN 'end_day' THEN x.end_day
       END AS observed,
       x.wave_end, o.run_id
FROM stored_wave_predictions p
JOIN stored_wave_states w ON w.origin_id = p.origin_id AND w.series_id = p.series_id
JOIN current_origins o ON o.id = p.origin_id
JOIN named_series s ON s.id = p.series_id AND s.source_id = o.source_id
JOIN stored_models m ON m.id = p.model_id
LEFT JOIN stored_wave_outcomes x ON x.series_id = w.series_id AND x.window_start = w.window_start AND x.is_newest;

CREATE VIEW outlooks AS
SELECT s.source, s.signal, s.location, CAST('ensemble' AS TEXT) AS model, o.origin, o.kind,
       f.span, p.first_end_date, p.last_end_date, f.quantity,
       f.q500 / CAST(f.scale AS DOUBLE PRECISION) AS median,
       f.q250 / CAST(f.scale AS DOUBLE PRECISION) AS lower_50,
       f.q750 / CAST(f.scale AS DOUBLE PRECISION) AS upper_50,
       f.q025 / CAST(f.scale AS DOUBLE PRECISION) AS lower_95,
       f.q975 / CAST(f.scale AS DOUBLE PRECISION) AS upper_95,
       CASE f.quantity WHEN 'peak' THEN x.peak ELSE x.total END AS observed,
       o.run_id
FROM stored_outlooks f
JOIN current_origins o ON o.id = f.origin_id
JOIN named_series s ON s.id = f.series_id AND s.source_id = o.source_id
JOIN stored_spans p ON p.id = f.span_id
LEFT JOIN stored_span_outcomes x ON x.span_id = f.span_id AND x.series_id = f.series_id AND x.replaced_by IS NULL;

CREATE VIEW outlook_quantiles AS
SELECT s.source, s.signal, s.location, CAST('ensemble' AS TEXT) AS model, o.origin, o.kind,
       f.span, p.first_end_date, p.last_end_date, f.quantity,
       q.level AS quantile_level,
       CASE q.id
           WHEN 10 THEN f.q010 WHEN 25 THEN f.q025 WHEN 50 THEN f.q050 WHEN 100 THEN f.q100
           WHEN 150 THEN f.q150 WHEN 200 THEN f.q200 WHEN 250 THEN f.q250 WHEN 300 THEN f.q300
           WHEN 350 THEN f.q350 WHEN 400 THEN f.q400 WHEN 450 THEN f.q450 WHEN 500 THEN f.q500
           WHEN 550 THEN f.q550 WHEN 600 THEN f.q600 WHEN 650 THEN f.q650 WHEN 700 THEN f.q700
           WHEN 750 THEN f.q750 WHEN 800 THEN f.q800 WHEN 850 THEN f.q850 WHEN 900 THEN f.q900
           WHEN 950 THEN f.q950 WHEN 975 THEN f.q975 WHEN 990 THEN f.q990
       END / CAST(f.scale AS DOUBLE PRECISION) AS value,
       CASE f.quantity WHEN 'peak' THEN x.peak ELSE x.total END AS observed,
       o.run_id
FROM stored_outlooks f
JOIN current_origins o ON o.id = f.origin_id
JOIN named_series s ON s.id = f.series_id AND s.source_id = o.source_id
JOIN stored_spans p ON p.id = f.span_id
LEFT JOIN stored_span_outcomes x ON x.span_id = f.span_id AND x.series_id = f.series_id AND x.replaced_by IS NULL
CROSS JOIN stored_quantile_levels q;

CREATE VIEW peak_probabilities AS
SELECT s.source, s.signal, s.location, CAST('ensemble' AS TEXT) AS model, o.origin, o.kind,
       f.span, e.end_date AS target_end_date,
       CAST(SUBSTR(f.peak_chances, 4 * e.position + 1, 4) AS DOUBLE PRECISION) / 1000 AS probability,
       CASE WHEN e.position = x.peak_position THEN 1 WHEN e.position <> x.peak_position THEN 0 END AS outcome,
       o.run_id
FROM stored_outlooks f
JOIN current_origins o ON o.id = f.origin_id
JOIN named_series s ON s.id = f.series_id AND s.source_id = o.source_id
JOIN stored_span_periods e ON e.span_id = f.span_id
LEFT JOIN stored_span_outcomes x ON x.span_id = f.span_id AND x.series_id = f.series_id AND x.replaced_by IS NULL
WHERE f.quantity = 'peak';

CREATE VIEW outlook_scores AS
SELECT source, signal, location, model, origin, kind, span, first_end_date, last_end_date, quantity, observed,
       2 * AVG((observed - value) * (quantile_level - CASE WHEN observed < value THEN 1 ELSE 0 END)) AS wis,
       MAX(CASE WHEN quantile_level = 0.5 THEN ABS(observed - value) END) AS absolute_error,
       MIN(CASE WHEN quantile_level = 0.25 AND observed < value OR quantile_level = 0.75 AND observed > value
                THEN 0 ELSE 1 END) AS covered_50,
       MIN(CASE WHEN quantile_level = 0.025 AND observed < value OR quantile_level = 0.975 AND observed > value
                THEN 0 ELSE 1 END) AS covered_95,
       run_id
FROM outlook_quantiles
WHERE observed IS NOT NULL
GROUP BY source, signal, location, model, origin, kind, span, first_end_date, last_end_date, quantity, observed, run_id;

CREATE VIEW peak_timing_scores AS
SELECT source, signal, location, model, origin, kind, span,
       MAX(CASE WHEN outcome = 1 THEN target_end_date END) AS peak_end_date,
       SUM(probability * outcome) AS probability,
       SUM(gap * gap) AS ranked_probability_score,
       run_id
FROM (
    SELECT p.*, SUM(probability - outcome) OVER (
        PARTITION BY source, signal, location, model, origin, kind, span ORDER BY target_end_date
    ) AS gap
    FROM peak_probabilities p
    WHERE outcome IS NOT NULL
) settled
GROUP BY source, signal, location, model, origin, kind, span, run_id;

CREATE VIEW skill_history AS
SELECT src.name AS source, g.name AS signal, m.name AS model, o.origin, o.kind, k.period, k.horizon,
       CAST(SUM(k.n) AS INTEGER) AS n,
       SUM(k.wis) / NULLIF(SUM(k.baseline_wis), 0) AS relative_wis,
       SUM(k.log_wis) / NULLIF(SUM(k.baseline_log_wis), 0) AS relative_log_wis,
       CAST(SUM(k.covered_50) AS DOUBLE PRECISION) / SUM(k.n) AS coverage_50,
       CAST(SUM(k.covered_95) AS DOUBLE PRECISION) / SUM(k.n) AS coverage_95,
       SUM(CASE WHEN k.flat_log_wis IS NOT NULL THEN k.log_wis END) / NULLIF(SUM(k.flat_log_wis), 0) AS log_wis_vs_flat,
       CAST(SUM(CASE WHEN k.flat_log_wis IS NOT NULL THEN k.n ELSE 0 END) AS INTEGER) AS n_vs_flat
FROM stored_skill_changes k
JOIN current_origins o ON o.id = k.origin_id
JOIN stored_sources src ON src.id = o.source_id
JOIN stored_signals g ON g.id = k.signal_id
JOIN stored_models m ON m.id = k.model_id
GROUP BY src.name, g.name, m.name, o.origin, o.kind, k.period, k.horizon
HAVING SUM(k.n) > 0;
