-- One row per strategy over all settled days, ranked by profit with the water left valued among those
-- that share its baseline. Strategies with hindsight get no rank.
with days as (
    select
        *,
        row_number() over (partition by model, strategy order by profit_with_water) as from_worst,
        count(*) over (partition by model, strategy) as days
    from {{ ref('daily_uplift') }}
    inner join {{ ref('daily_results') }} using (day, model, strategy)
),

totals as (
    select
        model,
        strategy,
        baseline,
        is_perfect,
        market_profit,
        days,
        min(day) as first_day,
        max(day) as last_day,
        sum(profit) as profit,
        sum(profit_with_water) as profit_with_water,
        sum(uplift) as uplift,
        sum(uplift) / nullif(abs(sum(baseline_profit)), 0) as uplift_share,
        case when sum(perfect_uplift) > 0.005 then sum(uplift) / sum(perfect_uplift) end as captured_share,
        avg(profit_with_water) filter (from_worst <= ceil(0.05 * days)) as worst_days_profit,
        avg(case when uplift is not null then greatest(-uplift, 0) end) as downside_risk,
        sum(imbalance_mwh) as imbalance_mwh,
        sum(curtailed_mwh) as curtailed_mwh,
        sum(spilled_hm3) as spilled_hm3,
        sum(starts)::bigint as starts,
        avg(seconds) as mean_seconds,
        max(seconds) as max_seconds,
        max(gap) as max_gap,
        count(*) filter (status = 'time_limit') as time_limits
    from days
    group by model, strategy, baseline, is_perfect, market_profit, days
)

select
    totals.*,
    intervals.uplift_low,
    intervals.uplift_high,
    case when not is_perfect then
        rank() over (partition by model, baseline, is_perfect order by round(profit_with_water, 2) desc)
    end as rank
from totals
left join {{ ref('uplift_intervals') }} as intervals using (model, strategy)
order by model, baseline, is_perfect, rank, strategy
