"""One clock for every table in time, wherever the table came from. In the order in which a table meets them:

roles.py      which columns tell the time
long_form.py  a long table of time, zone and value becomes one column a zone
spellings.py  the text or number in one column -> dates, times of day and offsets
counts.py     numbered hours and settlement periods -> times of day
stamps.py     those columns together -> the time on the wall in each row
zones.py      wall times -> instants, across clock changes
hours.py      rows at any step, in any order -> one row an hour
gaps.py       missing rows and blank cells are named, or filled
joining.py    the load and the series -> the same hours, with their place in the calendar
years.py      the hours of several years -> whole years of one length, for System.weather_years
"""
