-- One row per strategy and settlement period, with power turned into energy.
select
    day,
    model,
    strategy,
    time_utc,
    sold_mw * minutes / 60 as sold_mwh,
    delivered_mw * minutes / 60 as delivered_mwh,
    minutes,
    spot_price,
    spot_revenue,
    imbalance_cashflow,
    other_cashflow,
    profit
from {{ ref('settlement') }}
