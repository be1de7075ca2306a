"""Reading a finished cube a block at a time: site series, validation and comparison."""
