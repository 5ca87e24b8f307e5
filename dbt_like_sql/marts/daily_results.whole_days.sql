-- Each strategy has one row a day, for 23 to 25 hours, with its plan and its water.
-- What was sent is no solve, and a meter says nothing of the water.
select day, model, strategy
from {{ ref('daily_results') }}
group by day, model, strategy
having count(*) > 1
    or max(hours) not between 23 and 25
    or (strategy != 'sent' and (count(status) = 0 or count(water_value) = 0))
