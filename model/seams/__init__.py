"""Our addition: pixels read by convolutions, how well two sides meet, and positions on any grid."""
