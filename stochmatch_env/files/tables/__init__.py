"""Tables as people save them: from bytes to text, to rows, to columns, to values."""
