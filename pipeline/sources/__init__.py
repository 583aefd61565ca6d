"""Where puzzles come from: pictures to cut, or a benchmark's own files."""
