"""The paper's parts: Vision Mamba, the alignments, the heads and the losses."""
