"""The methods: which passes to run on a source, and which small solve between them."""
