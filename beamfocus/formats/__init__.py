"""From bytes, as editors and instruments save them, to plain data."""
