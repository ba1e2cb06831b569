"""What the detector should have recorded: its noise, and the terms of the model."""
