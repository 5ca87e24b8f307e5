-- One row per day with a locked order: what it earned, beside its plan and that strategy's backtest.
with fees as (
    select day, model, strategy, sum(amount) as amount
    from {{ ref('cashflows') }}
    where kind in ('trading_fee', 'imbalance_fee', 'production_fee')
    group by all
)

select
    orders.*,
    sent.basis,
    sent.metered_plants,
    sent.income,
    sent.plan_income,
    backtest.spot_revenue + backtest.imbalance_cashflow + coalesce(fees.amount, 0) as backtest_income
from {{ ref('locked_orders') }} as orders
left join {{ ref('sent_days') }} as sent using (day, model)
left join {{ ref('daily_results') }} as backtest using (day, model, strategy)
left join fees using (day, model, strategy)
order by day
