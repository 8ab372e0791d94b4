"""What many countries show of the effects of measures, and of their costs."""
