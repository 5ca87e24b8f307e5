-- A reservoir ends each period with what it had, plus what came in, less what went out.
select *
from {{ ref('stg_reservoirs') }}
where not coalesce(abs(start_hm3 + in_hm3 - out_hm3 - end_hm3) < 0.0001, false)
