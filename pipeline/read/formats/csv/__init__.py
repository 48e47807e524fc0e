"""CSV and TSV edge tables, as programs and spreadsheets save them."""
