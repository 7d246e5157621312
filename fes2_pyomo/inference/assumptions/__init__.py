"""What a fit rests on: the values that it holds fixed, and the parts of the model that it leaves off."""
