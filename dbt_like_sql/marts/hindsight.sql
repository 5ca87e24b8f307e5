-- One row per backfilled range of carried days and strategy: its share of the way from its baseline to the
-- most that hindsight over the whole range could have earned. A bound goes once one of its days changes.
with holding as (
    select model, first_day, last_day, bound
    from {{ ref('hindsight_bounds') }}
    inner join {{ ref('partitions') }}
        on asset = model || '_evaluation' and day between first_day and last_day
    group by model, first_day, last_day, bound, stands_on
    having md5(string_agg(fingerprint || status, ' ' order by day)) = stands_on
)

select
    holding.model,
    strategy,
    first_day,
    last_day,
    sum(baseline_profit + uplift) as profit_with_water,
    bound,
    case when bound - sum(baseline_profit) > 0.005 then sum(uplift) / (bound - sum(baseline_profit)) end as share
from holding
inner join {{ ref('daily_uplift') }} as days on days.model = holding.model and day between first_day and last_day
group by holding.model, strategy, first_day, last_day, bound
order by holding.model, first_day, last_day, profit_with_water desc
