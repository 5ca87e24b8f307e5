-- Errors are not negative, and coverage lies between 0 and 1.
select * from {{ ref('forecast_quality') }} where mae < 0 or crps < 0 or coverage_80 not between 0 and 1.000001
