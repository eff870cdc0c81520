"""Problems, schedules, results, their rules, and the integer form that methods work on."""
