"""Results as sentences, charts and HTML pages. This package computes no statistic."""
