-- One row per strategy with at least 14 days: the 95 % interval of its total uplift.
-- A circular block bootstrap: 1,000 resamples of whole weeks, which keeps the dependence between days.
with numbered as (
    select
        model,
        strategy,
        uplift,
        row_number() over (partition by model, strategy order by day) - 1 as position,
        count(*) over (partition by model, strategy) as days
    from {{ ref('daily_uplift') }}
    where uplift is not null and strategy != baseline
    qualify days >= 14
),

weeks as (
    select model, strategy, days, (position + days - later) % days as first_day, avg(uplift) as mean_uplift
    from numbered, range(7) as week (later)
    group by all
),

weeks_in_order as (
    select model, strategy, days, list(mean_uplift order by first_day) as mean_uplifts
    from weeks
    group by all
),

-- Hashes stand in for random numbers, so that the same days always give the same interval.
draws as (
    select days, resample, list(1 + (hash(resample * 100003 + draw) % days::ubigint)::bigint) as picks
    from (select days, unnest(range(ceil(days / 7)::bigint)) as draw from (select distinct days from numbered)),
        range(1000) as resamples (resample)
    group by all
),

totals as (
    select model, strategy, days * list_avg(list_select(mean_uplifts, picks)) as uplift
    from weeks_in_order
    inner join draws using (days)
)

select model, strategy, quantile_cont(uplift, 0.025) as uplift_low, quantile_cont(uplift, 0.975) as uplift_high
from totals
group by all
