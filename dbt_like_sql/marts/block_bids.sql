-- One row per block and period with a volume. `accepted` is NULL before the auction.
with results as (
    -- The cleared schedule and the settlement of a locked order both give its results.
    select day, model, strategy, block, bool_or(accepted) as accepted
    from {{ ref('block_results') }}
    group by all
)

select offers.*, results.accepted
from {{ ref('block_offers') }} as offers
left join results using (day, model, strategy, block)
order by day, model, strategy, block, time_utc
