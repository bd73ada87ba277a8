"""From a database, through the analysis, to plots, tables and one HTML file."""
