"""One loose module for each command. What they share lies in the folders."""
