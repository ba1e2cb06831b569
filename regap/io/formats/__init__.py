"""One module for each family of formats. Each has `open_array(Request) -> Stored`."""
