-- One row per variable and quantile: the share of outcomes that fell below it, which should be its level.
select
    variable,
    substr(quantile, 2)::integer / 100 as level,
    count(*) as periods,
    avg((actual < bound)::integer + (actual = bound)::integer / 2) as share_below
from (unpivot {{ ref('stg_forecasts') }} on q05, q10, q25, q50, q75, q90, q95 into name quantile value bound)
group by all
order by all
