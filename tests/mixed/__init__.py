"""The noisy device."""
