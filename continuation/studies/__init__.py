"""Study files: many requests and their figures, from one file into one archive."""
