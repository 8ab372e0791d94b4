"""Charts, as Vega-Lite specifications or SVG."""
