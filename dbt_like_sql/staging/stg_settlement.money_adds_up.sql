-- Spot revenue is the energy sold at the spot price, and profit is the sum of the three cash flows.
select *
from {{ ref('stg_settlement') }}
where not coalesce(
    abs(spot_revenue - sold_mwh * spot_price) < 0.001
    and abs(profit - spot_revenue - imbalance_cashflow - other_cashflow) < 0.001,
    false
)
