"""CSV as spreadsheets save it, and models applied to its rows."""
