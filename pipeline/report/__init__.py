"""Results for people to read: the printed table, the HTML page and the ablation tables."""
