"""What exists only to open the files of earlier releases."""
