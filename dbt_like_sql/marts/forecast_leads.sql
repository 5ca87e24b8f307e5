-- One row per number of days ahead, 1 being the delivery day: the spot forecast's mean absolute error, beside
-- that of repeating the latest known week. Only periods of days that have been scored count.
with quarters as (
    -- Quarter hours let an hourly forecast meet prices of any length.
    select time_utc + to_minutes(unnest(range(0, minutes, 15))) as quarter, value
    from {{ ref('outcomes') }}
    where variable = 'spot_price'
),

forecasts as (
    select *, time_utc + to_minutes(unnest(range(0, minutes, 15))) as quarter
    from {{ ref('spot_forecasts') }}
),

periods as (
    select day, lead_days, time_utc, minutes, point, naive, avg(value) as actual
    from forecasts
    inner join quarters using (quarter)
    group by all
)

select
    lead_days,
    count(distinct day) as days,
    weighted_avg(abs(point - actual), minutes) as mae,
    weighted_avg(abs(naive - actual), minutes) as naive_mae
from periods
group by lead_days
order by lead_days
