-- One row per day and strategy: what it gained over its baseline, with the water left valued.
-- Only days on which all of a model's strategies are settled count, so that their totals compare.
with results as (
    select results.*, strategies.baseline, strategies.is_perfect, strategies.market_profit
    from {{ ref('daily_results') }} as results
    inner join {{ ref('strategies') }} as strategies using (model, strategy)
),

whole_days as (
    select *
    from (select *, count(*) over (partition by model, day) as settled from results)
    qualify settled = max(settled) over (partition by model)
)

select
    day,
    model,
    strategy,
    baseline,
    is_perfect,
    market_profit,
    max(profit_with_water) filter (strategy = baseline) over peers as baseline_profit,
    profit_with_water - baseline_profit as uplift,
    max(profit_with_water) filter (is_perfect) over peers - baseline_profit as perfect_uplift
from whole_days
window peers as (partition by day, model, baseline)
