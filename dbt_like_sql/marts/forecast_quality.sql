-- One row per variable and forecast (the model's or the naive one): mean scores over all periods, and those
-- of whole paths over all days. Wind is a share of capacity.
select
    variable,
    forecast,
    sum(periods)::bigint as periods,
    weighted_avg(mae, periods) as mae,
    weighted_avg(crps, periods) as crps,
    weighted_avg(coverage_80, periods) as coverage_80,
    avg(energy) as energy,
    avg(variogram) as variogram
from {{ ref('forecast_scores') }}
left join {{ ref('path_scores') }} using (day, variable, forecast)
group by variable, forecast
order by variable, forecast
