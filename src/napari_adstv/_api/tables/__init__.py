"""Tables and histograms of directions and fibres."""
