-- One row per strategy, reservoir and period as operated, with what came in and what went out.
select
    day,
    model,
    strategy,
    reservoir,
    time_utc,
    start_hm3,
    inflow_hm3 + arriving_hm3 as in_hm3,
    discharge_hm3 + spill_hm3 as out_hm3,
    end_hm3
from {{ ref('reservoirs') }}
