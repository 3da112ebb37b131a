"""Charts, the HTML report and workbooks. They are made from plain tables, and know nothing of a Result."""
