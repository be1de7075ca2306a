"""Running a plan: the driver, its workers, and the clusters that they run on."""
