"""From a fit to decisions: scenarios, the effects and costs of measures, and the best plan."""
