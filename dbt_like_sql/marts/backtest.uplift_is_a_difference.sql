-- A strategy's uplift is its total less its baseline's, over the same days.
select own.model, own.strategy
from {{ ref('backtest') }} as own
inner join {{ ref('backtest') }} as base on own.model = base.model and own.baseline = base.strategy
where own.days = base.days
    and abs(own.uplift - (own.profit_with_water - base.profit_with_water)) > 0.01 + 1e-9 * abs(own.profit_with_water)
