-- One row per forecast variable and period that has happened: its quantiles beside the real value.
select forecast.*, outcome.value as actual
from {{ ref('forecast_quantiles') }} as forecast
inner join {{ ref('outcomes') }} as outcome using (day, variable, time_utc)
