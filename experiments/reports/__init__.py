"""From stored episodes to statistics, tables, CSV files and a page with plots."""
