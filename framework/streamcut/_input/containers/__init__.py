"""From the paths that a user gives to the files to read: folders, lake tables, archives and workbooks."""
