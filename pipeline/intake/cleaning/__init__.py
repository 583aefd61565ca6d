"""What is not picture at the edges of pieces: backgrounds, frames and false rims."""
