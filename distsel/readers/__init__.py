"""Users' own files, made into scenarios."""
