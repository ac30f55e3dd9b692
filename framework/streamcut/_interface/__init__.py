"""What a plugin is written against: stages, the job, the kinds of plugin, their options and the hooks."""
