"""`lt plot`: the charts of a folder's reports, as image files."""
