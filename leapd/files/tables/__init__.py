"""Tables: text with separators, workbooks, Parquet, Arrow and data frames."""
