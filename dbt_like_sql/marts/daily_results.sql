-- One row per settled day and strategy: its money, with the water left valued, and how it ran.
with totals as (
    select
        day,
        model,
        strategy,
        sum(minutes) / 60 as hours,
        sum(sold_mwh) as sold_mwh,
        sum(delivered_mwh) as delivered_mwh,
        sum(abs(delivered_mwh - sold_mwh)) as imbalance_mwh,
        sum(spot_revenue) as spot_revenue,
        sum(imbalance_cashflow) as imbalance_cashflow,
        sum(other_cashflow) as other_cashflow,
        sum(profit) as profit
    from {{ ref('stg_settlement') }}
    group by day, model, strategy
)

select
    totals.*,
    operations.water_left_mwh * operations.water_price + operations.water_revaluation as water_value,
    totals.profit + water_value as profit_with_water,
    operations.curtailed_mwh,
    operations.spilled_hm3,
    operations.starts,
    solves.status,
    solves.gap,
    solves.seconds
from totals
left join {{ ref('operations') }} as operations using (day, model, strategy)
left join {{ ref('solves') }} as solves using (day, model, strategy)
