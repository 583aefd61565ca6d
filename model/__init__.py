"""The network, its losses and its decoders: tensors in, tensors out, no files.

A *piece* lies in a *slot* of the shuffled mosaic and belongs at a *position*. Both count row by row.

Shapes: B puzzles, N pieces, G grid cells, L caption tokens, d model width.
"""
