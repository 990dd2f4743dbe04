"""The only code that knows the containers that people hold their data in: in and out."""
