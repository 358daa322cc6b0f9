"""Planning a run, solving its tiles, and gathering the result and its verdict."""
