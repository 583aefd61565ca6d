"""The kinds of caption, by the names that flags and files use, and in words."""

# The pictures that a captioner can be shown.
MADE = {"solved": "made from the solved picture", "scrambled": "made from the scrambled pieces"}
# Where a row of captions.csv came from.
ORIGINS = {"given": "given", **MADE}
# What a model can be given at test time.
MODES = {"cached": "as in captions.csv", **MADE, "other": "another puzzle's", "none": "none"}
