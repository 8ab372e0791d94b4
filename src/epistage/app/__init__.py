"""The browser app: a thin front end over the steps of a study."""
