-- One row per day, asset and problem: it failed, it waits for data, or it was computed with a flag.
select day, asset, null::varchar as strategy, status as problem, message
from {{ ref('partitions') }}
where status in ('failed', 'waiting')

union all

select day, asset, strategy, case when model is null then 'fell back' else 'flagged' end, message
from {{ ref('flags') }}
