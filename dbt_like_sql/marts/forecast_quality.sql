-- One row per variable and forecast (the model's or the naive one): mean scores over all periods.
-- Wind is a share of capacity.
select
    variable,
    forecast,
    sum(periods)::bigint as periods,
    weighted_avg(mae, periods) as mae,
    weighted_avg(crps, periods) as crps,
    weighted_avg(coverage_80, periods) as coverage_80
from {{ ref('forecast_scores') }}
group by variable, forecast
order by variable, forecast
