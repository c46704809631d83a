"""Files in and out. The only part that knows of bytes, encodings, feet or milliseconds."""
