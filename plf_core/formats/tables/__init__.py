"""CSV and xlsx tables, as spreadsheets and people save them."""
