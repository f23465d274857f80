"""What the commands give: a module for each kind, with its format, tables, figures and page."""
