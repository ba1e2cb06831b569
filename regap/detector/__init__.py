"""From a raw frame to a Pattern: corrections, masks, centring, cropping."""
